# @package _global_
# The paper's Table 3: as Table 2, with EPHA for the clusters' problems.
resume: true
fallback: false
mip_time_from: cluster
tracking:
  experiment: table3

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      density: 25,50,75,100
      n: 10,15,20,25,30
      omega: 50,80,100,150
      method: cluster,medoid,epha,full_mip
      method.subproblems: epha
