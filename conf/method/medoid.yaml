# Solve the problem on one representative of each cluster of scenarios.
defaults:
  - epha@hedging # method.hedging.* applies when subproblems is epha
  - _self_

_target_: tssqkp.Medoid
clusters: ${clusters}

# Written by `make conf` from the settings that the code declares.
distance: relaxed # or exact: opportunity costs from the LP relaxation or from the binary problems
subproblems: exact # or epha: how the reduced problems are solved
sample_size: 200 # with more scenarios, cluster this many and assign the rest
seed: 0 # of k-medoids and of that sample
