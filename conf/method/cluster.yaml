# Solve each cluster's own problem, for a decision and an upper bound. It has the keys of medoid too.
defaults:
  - medoid
  - _self_

_target_: tssqkp.Cluster
grouping: kmedoids # or mixed, which puts unlike scenarios together
