# @package _global_
# Which measure of similarity gives the best clusters? exact gives the optimum.
resume: true
fallback: false
omega: 50
time_limit: 60
tracking:
  experiment: similarity

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      instance: projects
      method: exact,cluster,medoid
      clusters: 2,4,8,16
      method.distance: relaxed,euclidean
      method.grouping: kmedoids,forward,random,mixed
