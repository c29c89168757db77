# Progressive hedging, without the enhancements.
_target_: tssqkp.PHA

# Written by `make conf` from the settings that the code declares.
rho: null # the first penalty; null is the number of scenarios, and auto follows each item's profits
max_iterations: 100 # how many may follow iteration 0
tolerance: 1.0e-05 # stop when alpha, the distance from consensus, is at most this
lagrangian_bound: true # solve each scenario once more, for a tighter upper bound
bound_rounds: 0 # further rounds that improve the prices of that bound
penalty: paper # the rule for rho
consensus: paper # the rule for the consensus; fixing ends cycles
