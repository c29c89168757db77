"""Stochastic instances around the first stage of a deterministic knapsack."""

from __future__ import annotations

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks, forms
from tssqkp.problem.arrays import blocks
from tssqkp.problem.families.generator import MAX_SEED
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import NO_SCENARIOS, tells_of_second_stage
from tssqkp.problem.sizes import array_scenarios, check_sparse_size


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
    factors = (
        checks.number("addition_factor", addition_factor),
        checks.number("removal_factor", removal_factor),
    )
    n, Q = base.n, base._Q
    positive = Q.values[0] > 0
    pairs = Q.pairs[positive]
    check_sparse_size(n, omega, Q.pair_count, 2 * omega * (n + len(pairs)))
    profits = np.concatenate([np.maximum(Q.diagonal[0], 0), Q.values[0, positive]])

    random = np.random.RandomState([n, seed])  # without omega, so that a larger sample extends a smaller
    noise, in_full = _Noise(random, n, pairs, profit_noise), array_scenarios(n)
    a = np.empty((omega, n))
    recourse = [(factor * profits, np.empty((omega, n)), np.empty((omega, len(pairs)))) for factor in factors]
    for scenario in range(omega):
        a[scenario] = base.w * random.uniform(1 - weight_noise, 1 + weight_noise, n)
        for centres, diagonal, values in recourse:
            drawn = centres * (noise.of_matrix() if scenario < in_full else noise.of_nonzeros())
            diagonal[scenario], values[scenario] = drawn[:n], drawn[n:]
    if (base.w % 1 == 0).all():
        np.maximum(np.rint(a, out=a), base.w > 0, out=a)  # rounding must not make an item weightless

    T, R = (Matrices(diagonal, pairs, values).compact() for _, diagonal, values in recourse)
    name = f"{base.name or 'sampled'}-omega{omega}-seed{seed}"
    sampled = Instance(capacity=base.capacity, w=base.w, Q=Q, a=a, T=T, R=R, name=name, items=base.items)
    sampled._short = base._short
    sampled.notices = tuple(
        notice
        for notice in base.notices
        if not (forms.tells_of_left_out(notice) or tells_of_second_stage(notice))
    )
    if base.omega > 1 or base._T.totals().any() or base._R.totals().any():
        sampled.notices += (
            "The add profits and remove costs were replaced: addition_factor and removal_factor set them."
            if NO_SCENARIOS in base.notices
            else "The instance's own scenarios were replaced by the sampled ones.",
        )
    return sampled


def _fraction(label: str, value: float) -> float:
    fraction = checks.number(label, value)
    if fraction > 1:
        raise InputError(f"{label} is a fraction from 0 to 1, not {fraction:g}: for 20%, write 0.2")
    return fraction


class _Noise:
    """Factors for the diagonal, and then for the pairs."""

    def __init__(self, random: np.random.RandomState, n: int, pairs: np.ndarray, noise: float) -> None:
        self._random, self._n, self._range = random, n, (1 - noise, 1 + noise)
        self._places = np.concatenate(
            [np.arange(n) * (n + 1), pairs[:, 0].astype(np.int64) * n + pairs[:, 1]]
        )
        self._runs = []
        for run in blocks(n * n, 1) if array_scenarios(n) else ():
            inside = np.flatnonzero((self._places >= run.start) & (self._places < run.stop))
            self._runs.append((run.stop - run.start, inside, self._places[inside] - run.start))

    def of_nonzeros(self) -> Floats:
        return self._random.uniform(*self._range, len(self._places))

    def of_matrix(self) -> Floats:
        """Picked from n × n draws. That is part of the identity of every sample that has arrays."""
        factors = np.empty(len(self._places))
        for length, inside, places in self._runs:
            factors[inside] = self._random.uniform(*self._range, length)[places]
        return factors
