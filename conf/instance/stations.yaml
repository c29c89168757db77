# Sites in a plane, where each pair earns its traffic.
_target_: tssqkp.generate
family: stations
n: ${n}
omega: ${omega}
seed: ${seed}
