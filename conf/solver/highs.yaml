# HiGHS, through Pyomo.
_target_: tssqkp.solvers.mip.solver.MipSolver
name: highs
