# Dual decomposition: a Lagrangian bound by scenario, and branching until the gap closes.
_target_: tssqkp.DualDecomposition
