n: 6
omega: 5
density: 50
seed: 0
clusters: auto
time_limit: 600.0
mip_time_from: null
resume: false
tracking:
  uri: null
  experiment: tssqkp
out: null
decision: null
fresh_scenarios: 1000
instance:
  _target_: tssqkp.generate
  family: paper
  n: 6
  omega: 5
  density: 50
  seed: 0
method:
  _target_: tssqkp.FullMIP
solver:
  _target_: tssqkp.NativeSolver
executor:
  name: auto
  workers: null
  address: null
