# CBC, through Pyomo. Its program must be on PATH.
_target_: tssqkp.MipSolver
name: cbc
linearisation: tight # or paper: a binary and three rows for every pair
threads: 1 # it keeps its own default
