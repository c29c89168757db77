# Progressive hedging, without the enhancements.
_target_: tssqkp.PHA
rho: null # the first penalty; null is the number of scenarios
max_iterations: 100
tolerance: 1.0e-5 # stop when alpha, the distance from consensus, is at most this
lagrangian_bound: true # spend extra solves on a tighter upper bound
