# Projects on a budget: overruns, failures, synergies and prerequisites.
_target_: tssqkp.generate
family: portfolio
n: ${n}
omega: ${omega}
seed: ${seed}
