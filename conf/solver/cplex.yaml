# It needs the package's `cplex` extra.
_target_: tssqkp.MipSolver
name: cplex
linearisation: tight # or paper: a binary and three rows for every pair
threads: 1 # for each solve
