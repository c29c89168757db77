# @package _global_
# The paper's Table 2: exact cluster solves, and the full MIP in the cluster method's time.
resume: true
fallback: false
mip_time_from: cluster
tracking:
  experiment: table2

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      density: 25,50,75,100
      n: 10,15,20,25,30
      omega: 50,80,100,150
      method: cluster,medoid,epha,full_mip
      method.subproblems: exact
