'n': 20
omega: 100
density: 50
seed: 0
clusters: auto
time_limit: 600
gap_limit: 0
include: null
exclude: null
start: null
risk:
  weight: 0
  tail: 0.1
mip_time_from: null
fallback: true
resume: false
objective: gap_percent
tracking:
  uri: null
  experiment: tssqkp
out: null
baseline: null
sense: max
decision: null
holdout: null
capacities: null
sensitivity: false
fresh_scenarios: 1000
replications: 0
replication_omega: null
instance:
  _target_: tssqkp.read
  path: plant.json
  capacity: null
  encoding: null
  omega: ${omega}
  seed: ${seed}
method:
  _target_: tssqkp.Exact
solver:
  _target_: tssqkp.NativeSolver
executor:
  name: auto
  workers: null
  address: null
