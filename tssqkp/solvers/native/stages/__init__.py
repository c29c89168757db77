"""Each stage as a quadratic knapsack: the first within a node, and the second in one scenario."""
