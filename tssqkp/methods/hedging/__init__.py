"""Progressive hedging: the loop, its rules, and its subproblems."""
