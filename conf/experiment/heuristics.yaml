# @package _global_
# What is lost when local search solves the subproblems? exact gives the optimum.
resume: true
fallback: false
omega: 50
time_limit: 60
tracking:
  experiment: heuristics

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      instance: linear,orders,projects,pallets,stations,dense
      method: exact,epha,cluster,medoid
      solver: native,heuristic
