# Half of all pairs earn a profit.
_target_: tssqkp.generate
family: dense
n: ${n}
omega: ${omega}
seed: ${seed}
