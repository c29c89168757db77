'n': 6
omega: 5
density: 50
seed: 0
clusters: auto
time_limit: 600
gap_limit: 0
include:
- '0'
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
  _target_: tssqkp.generate
  family: cargo
  'n': ${n}
  omega: ${omega}
  seed: ${seed}
method:
  _target_: tssqkp.EPHA
  rho: auto
  max_iterations: 100
  tolerance: 1.0e-05
  lagrangian_bound: true
  bound_rounds: 0
  penalty: paper
  consensus: paper
  rounding: true
  round_down: 0.2
  round_up: 0.9
  stagnation: true
  windows: 2
  window_size: 5
  range_tolerance: 0.05
  midpoint_tolerance: 0.05
  rho_increase: 0.5
solver:
  _target_: tssqkp.NativeSolver
executor:
  name: auto
  workers: null
  address: null
