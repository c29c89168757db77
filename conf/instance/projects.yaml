# Projects with skewed costs, and about two synergies and one overlap each.
_target_: tssqkp.generate
family: projects
n: ${n}
omega: ${omega}
seed: ${seed}
