n: 6
omega: 5
density: 50
seed: 0
clusters: 2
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
  hedging:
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
  _target_: tssqkp.Medoid
  clusters: 2
  distance: relaxed
  subproblems: exact
  sample_size: 200
  seed: 0
solver:
  _target_: tssqkp.NativeSolver
executor:
  name: auto
  workers: null
  address: null
