# @package _global_
# The paper's Table 1: each method against the optimum, which exact proves.
resume: true
fallback: false
tracking:
  experiment: table1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      density: 25,50,75,100
      n: 10,15,20,25,30
      omega: 50,80,100,150
      method: exact,epha,cluster,medoid,full_mip
