"""The plain knapsack: no pairs and no recourse."""
