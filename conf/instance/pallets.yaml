# Six kinds of item, with identical copies of each.
_target_: tssqkp.generate
family: pallets
n: ${n}
omega: ${omega}
seed: ${seed}
