"""Solvers of a whole instance, be it one scenario, a cluster or the full problem."""
