"""Awkward instances, and what else the property tests share."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from tests import brute_force
from tssqkp import Budget, Instance

PROFITS = {
    "ties": [0, 1],
    "constant": [3],
    "zero": [0],
    "integers": list(range(60)),
    "sparse": [0] * 150 + list(range(1, 51)),
    "decimals": [0, 0.1, 0.2, 0.3, 0.7, 1.05, 2.675, 9.999],
    "huge": [0, 1e12, 1e12 - 1, 7e11, 3e11 + 1],
    "mixed": [0, 0, 1, 2, 5, 9, 20, 1e12],
}
WEIGHTS = {
    "small": [0, 1, 2, 3],
    "equal": [2],
    "spread": list(range(1, 100)),
    "decimals": [0.1, 0.2, 0.3, 0.7],
    "huge": [1, 5e11, 1e12, 1e12 - 1],
}
seeded = settings(derandomize=True, deadline=None, database=None)


def tolerance(instance, x):
    """Rounding error is in proportion to the terms, which may cancel."""
    return 1e-12 * (1 + x @ abs(instance.Q) @ x + abs(brute_force.value(instance, x)))


class Countdown(Budget):
    """Expires at a given poll, which stops a search at a repeatable point."""

    def __init__(self, polls):
        super().__init__()
        self.polls = polls

    @property
    def remaining(self):
        self.polls -= 1
        return np.inf if self.polls >= 0 else 0.0


def build(seed, n, omega, first, gains, penalties, weights, negative, fullness):
    random = np.random.RandomState(seed)

    def matrices(kind, count, signs=(1,)):
        upper = np.triu(random.choice(PROFITS[kind], (count, n, n)) * random.choice(signs, (count, n, n)))
        return upper + np.triu(upper, 1).transpose(0, 2, 1)

    w = random.choice(WEIGHTS[weights], n)
    probabilities = random.choice([0, 1, 1, 3], omega) + np.eye(omega)[0]
    return Instance(
        capacity=round(float(w[random.rand(n) < fullness].sum()), 1),  # some set fits exactly
        w=w,
        Q=matrices(first, 1, (1, 1, -1) if negative else (1,))[0],
        a=random.choice(WEIGHTS[weights], (omega, n)),
        T=matrices(gains, omega),
        R=matrices(penalties, omega),
        probabilities=probabilities / probabilities.sum(),
    )


def instances(fewest, most):
    profits = st.sampled_from(list(PROFITS))
    return st.builds(
        build,
        seed=st.integers(0, 10**6),
        n=st.integers(fewest, most),
        omega=st.integers(1, 4),
        first=profits,
        gains=profits,
        penalties=profits,
        weights=st.sampled_from(list(WEIGHTS)),
        negative=st.booleans(),
        fullness=st.sampled_from([0, 0.3, 0.5, 0.7, 1]),
    )
