"""One quadratic knapsack with many pairs: heuristics, bounds and the exact search."""
