# Through Pyomo. It needs the package's `gurobi` extra.
_target_: tssqkp.solvers.mip.solver.MipSolver
name: gurobi
