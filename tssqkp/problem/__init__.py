"""The instance, its formulation, its checks and the families."""
