# @package _global_
# Do the exact decompositions beat hedging and clustering?
resume: true
fallback: false
omega: 50
time_limit: 60
tracking:
  experiment: decomposition

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      instance: linear,orders,projects,pallets,stations,dense
      method: epha,cluster,dual,l_shaped,exact
