# Enhanced progressive hedging: the keys of pha, and two enhancements.
defaults:
  - pha
  - _self_

_target_: tssqkp.EPHA

rounding: true # round the mean decision where it is near 0 or 1
round_down: 0.2
round_up: 0.9

stagnation: true # raise rho when alpha's last windows look alike
windows: 2
window_size: 5
range_tolerance: 0.05
midpoint_tolerance: 0.05
rho_increase: 0.5 # times the first penalty
