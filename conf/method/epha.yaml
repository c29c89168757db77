# Enhanced progressive hedging: the keys of pha, and two enhancements.
defaults:
  - pha
  - _self_

_target_: tssqkp.EPHA

# Written by `make conf` from the settings that the code declares.
rounding: true # round the mean decision where it is near 0 or 1
round_down: 0.2 # an item's mean becomes 0 if it is no greater
round_up: 0.9 # an item's mean becomes 1 if it is no less
stagnation: true # raise rho when alpha's last windows look alike
windows: 2 # how many windows of alpha are compared
window_size: 5 # the iterations in a window, and between two tests
range_tolerance: 0.05 # how far the windows' ranges may differ
midpoint_tolerance: 0.05 # how far their midpoints may differ
rho_increase: 0.5 # each rise of rho, as a multiple of the first penalty
