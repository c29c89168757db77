# @package _global_
# PHA against EPHA with each enhancement on and off. exact gives the optimum.
resume: true
fallback: false
tracking:
  experiment: ablation

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: range(10)
      density: 25,50,75,100
      method: exact,pha,epha
      method.rounding: true,false
      method.stagnation: true,false
