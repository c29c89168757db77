# The paper's generator with T and R in 1..100, so that recourse matters. It is harder.
_target_: tssqkp.generate
family: balanced
n: ${n}
omega: ${omega}
density: ${density}
seed: ${seed}
