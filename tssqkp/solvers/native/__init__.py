"""The dedicated search, in Numba kernels. docs/solver.md gives the overview."""
