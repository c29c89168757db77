# Through Pyomo. It needs the package's `cplex` extra.
_target_: tssqkp.solvers.mip.solver.MipSolver
name: cplex
