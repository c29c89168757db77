# Solve the problem on one representative of each cluster of scenarios.
defaults:
  - epha@hedging # method.hedging.* applies when subproblems is epha
  - _self_

_target_: tssqkp.Medoid
clusters: ${clusters}

# Written by `make conf` from the settings that the code declares.
distance: relaxed # opportunity costs from the LP relaxation, or exact ones, or euclidean between the data
grouping: kmedoids # or forward, for like scenarios together; mixed or random for unlike ones
subproblems: exact # or epha: how the reduced problems are solved
sample_size: 200 # with more scenarios, cluster this many and assign the rest
seed: 0 # of the grouping and of that sample
