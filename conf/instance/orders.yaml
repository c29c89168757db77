# Cargo in orders of two to six items, with a bonus for each pair of one order.
_target_: tssqkp.generate
family: orders
n: ${n}
omega: ${omega}
seed: ${seed}
