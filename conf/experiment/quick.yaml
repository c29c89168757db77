# @package _global_
# A tour of the paper's methods, in about a minute, on a family where they differ.
defaults:
  - override /instance: projects

resume: true
fallback: false
n: 15
omega: 30
clusters: 8
time_limit: 5
tracking:
  experiment: quick

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(4)
      method: exact,epha,pha,cluster,medoid,full_mip
