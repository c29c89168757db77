# It needs the package's `gurobi` extra.
_target_: tssqkp.MipSolver
name: gurobi
linearisation: tight # or paper: a binary and three rows for every pair
threads: 1 # for each solve
