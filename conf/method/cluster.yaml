# Solve each cluster's own problem, for a decision and an upper bound. It has the keys of medoid too.
defaults:
  - medoid
  - _self_

_target_: tssqkp.Cluster

# Written by `make conf` from the settings that the code declares.
