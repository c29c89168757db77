# Local search alone. It proves no bound.
_target_: tssqkp.HeuristicSolver
