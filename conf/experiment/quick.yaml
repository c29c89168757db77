# @package _global_
# A tour of every method, in about a minute.
resume: true
fallback: false
omega: 30
clusters: 8
time_limit: 5
tracking:
  experiment: quick

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1
      n: 10,15
      method: exact,epha,pha,cluster,medoid,full_mip
