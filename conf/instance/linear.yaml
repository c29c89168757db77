# Items without pairs.
_target_: tssqkp.generate
family: linear
n: ${n}
omega: ${omega}
seed: ${seed}
