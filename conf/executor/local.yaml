# This process: threads for the native solver, and one subproblem at a time for a MIP solver.
name: local
workers: null # one a core
