# An operating list: overtime at a price, and shared set-ups.
_target_: tssqkp.generate
family: theatre
n: ${n}
omega: ${omega}
seed: ${seed}
