"""Stochastic instances around the first stage of a deterministic knapsack."""

from __future__ import annotations

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.generator import MAX_SEED
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.limits import check_size


def sample(
    base: Instance,
    omega: int = 100,
    seed: int = 0,
    *,
    weight_noise: float = 0.2,
    profit_noise: float = 0.2,
    addition_factor: float = 0.5,
    removal_factor: float = 1.5,
) -> Instance:
    """Keep the first stage of `base`, and draw `omega` equally likely scenarios around it.

    Each weight is multiplied by its own uniform factor in 1 ± `weight_noise`. Whole weights stay whole.
    T is `addition_factor` times the positive part of Q, and R is `removal_factor` times it, with each
    pair multiplied by its own uniform factor in 1 ± `profit_noise`.
    """
    omega, seed = checks.whole_number("omega", omega, 1), checks.whole_number("seed", seed, 0, MAX_SEED)
    weight_noise = _fraction("weight_noise", weight_noise)
    profit_noise = _fraction("profit_noise", profit_noise)
    gains = checks.number("addition_factor", addition_factor) * np.maximum(base.Q, 0)
    penalties = checks.number("removal_factor", removal_factor) * np.maximum(base.Q, 0)
    n = base.n
    check_size(n, omega)

    random = np.random.RandomState([n, seed])  # without omega, so that a larger sample extends a smaller
    a, T, R = np.empty((omega, n)), np.empty((omega, n, n)), np.empty((omega, n, n))
    for scenario in range(omega):
        a[scenario] = base.w * random.uniform(1 - weight_noise, 1 + weight_noise, n)
        T[scenario] = gains * _symmetric_factors(random, n, profit_noise)
        R[scenario] = penalties * _symmetric_factors(random, n, profit_noise)
    if (base.w % 1 == 0).all():
        a = np.maximum(np.rint(a), base.w > 0)  # rounding must not make an item weightless

    name = f"{base.name or 'sampled'}-omega{omega}-seed{seed}"
    sampled = Instance(capacity=base.capacity, w=base.w, Q=base.Q, a=a, T=T, R=R, name=name, items=base.items)
    sampled.notices = base.notices
    if base.omega > 1 or base.T.any() or base.R.any():
        sampled.notices += ("The instance's own scenarios were replaced by the sampled ones.",)
    return sampled


def _fraction(label: str, value: float) -> float:
    fraction = checks.number(label, value)
    if fraction > 1:
        raise InputError(f"{label} is a fraction from 0 to 1, not {fraction:g}: for 20%, write 0.2")
    return fraction


def _symmetric_factors(random: np.random.RandomState, n: int, noise: float) -> Floats:
    factors = random.uniform(1 - noise, 1 + noise, (n, n))
    return np.triu(factors) + np.triu(factors, 1).T
