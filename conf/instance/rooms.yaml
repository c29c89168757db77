# Operations for several rooms, with uncertain durations and overtime.
_target_: tssqkp.generate
family: rooms
n: ${n}
omega: ${omega}
seed: ${seed}
bins: null # by default one for five cases, and at least two
