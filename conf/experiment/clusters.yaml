# @package _global_
# Gap and time against the cluster count, for both groupings. exact gives the optimum.
resume: true
fallback: false
tracking:
  experiment: clusters

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      density: 25,50,75,100
      method: exact,medoid,cluster
      clusters: 2,4,8,12,16,20
      method.grouping: kmedoids,mixed
