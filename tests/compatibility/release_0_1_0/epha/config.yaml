n: 6
omega: 5
density: 50
seed: 1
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
  family: balanced
  n: 6
  omega: 5
  density: 50
  seed: 1
method:
  _target_: tssqkp.EPHA
  rho: null
  max_iterations: 100
  tolerance: 1.0e-05
  lagrangian_bound: true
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
