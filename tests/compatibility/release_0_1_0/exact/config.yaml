n: 20
omega: 100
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
  _target_: tssqkp.read
  path: plant.json
  capacity: null
method:
  _target_: tssqkp.Exact
solver:
  _target_: tssqkp.NativeSolver
executor:
  name: auto
  workers: null
  address: null
