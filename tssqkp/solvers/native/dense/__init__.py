"""The search for many pairs: a tree of cuts over the scenarios, and the quadratic knapsack beneath it."""
