# Through Pyomo. It needs the package's `scip` extra.
_target_: tssqkp.solvers.mip.solver.MipSolver
name: scip
