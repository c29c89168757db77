# The dedicated search, compiled by Numba.
_target_: tssqkp.NativeSolver
