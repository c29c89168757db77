"""The engine for every formulation: a decomposition by scenario, over a branch and bound with simplex."""
