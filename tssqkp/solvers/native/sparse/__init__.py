"""The search that follows the nonzeros: a linear relaxation, and what whole items lose against it."""
