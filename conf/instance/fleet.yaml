# @package _global_
# Loads for several lorries, with pairs, late changes and moves.
instance:
  _target_: tssqkp.generate
  family: fleet
  n: ${n}
  omega: ${omega}
  seed: ${seed}
  bins: null # by default one for eight loads, and at least two

time_limit: 60 # seconds. A proof is seldom in reach, so a run usually takes all its time.
