# The paper's generator: Q in 1..100, T and R in 1..50.
_target_: tssqkp.generate
family: paper
n: ${n}
omega: ${omega}
density: ${density}
seed: ${seed}
