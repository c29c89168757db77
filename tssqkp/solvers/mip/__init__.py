"""The extensive form in Pyomo, and the MIP solvers behind it."""
