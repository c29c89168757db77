# Loads for several lorries, with pairs, late changes and moves.
_target_: tssqkp.generate
family: fleet
n: ${n}
omega: ${omega}
seed: ${seed}
bins: null # by default one for eight loads, and at least two
