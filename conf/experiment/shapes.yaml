# @package _global_
# Every method on the six families that are shaped like planners' data. exact gives the optimum.
resume: true
fallback: false
omega: 50
time_limit: 60
tracking:
  experiment: shapes

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      instance: linear,orders,projects,pallets,stations,dense
      method: exact,epha,pha,cluster,medoid,full_mip
      method.rho: null,auto
      method.grouping: kmedoids,mixed
