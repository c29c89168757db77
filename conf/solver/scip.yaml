# It needs the package's `scip` extra.
_target_: tssqkp.MipSolver
name: scip
linearisation: tight # or paper: a binary and three rows for every pair
threads: 1 # for each solve
