# Branch and bound on the whole problem, always with the native solver.
_target_: tssqkp.Exact
