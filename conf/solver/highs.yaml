# HiGHS, which is always installed.
_target_: tssqkp.MipSolver
name: highs
linearisation: tight # or paper: a binary and three rows for every pair
threads: 1 # for each solve
