"""The search over all scenarios where pairs are many, and its cuts."""
