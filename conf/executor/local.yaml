# This process: threads for the native solver, and one subproblem at a time for a MIP solver.
name: local

# Written by `make conf` from the settings that the code declares.
workers: null # by default one a core
