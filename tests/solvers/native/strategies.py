"""Awkward instances, and what else the property tests share."""

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

from tests import brute_force
from tssqkp import Budget, Instance
from tssqkp.problem.instance import formulation_of, restated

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


def first_stage(instance):
    return restated(instance, formulation_of(instance).first_stage_alone())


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


def far_apart(seed, n, omega):
    """Profits of about 10, among huge numbers that the best decision need not touch."""
    random = np.random.RandomState(seed)
    density, digits = random.choice([0.1, 0.4, 1]), random.choice([0, 3, 12])

    def matrices(count, least=0):
        drawn = random.uniform(least, 20, (count, n, n)).round(digits)
        upper = np.triu(drawn * ((random.rand(count, n, n) < density) | np.eye(n, dtype=bool)))
        return upper + np.triu(upper, 1).transpose(0, 2, 1)

    Q, T, R = matrices(1, -8)[0], matrices(omega), matrices(omega)
    w, a, p = random.randint(5, 45, n), random.randint(5, 45, (omega, n)), np.ones(omega)
    for trap in random.choice(9, random.randint(1, 4)):
        huge = random.uniform(1, 9) * 10.0 ** random.choice([9, 12, 13, 15, 18, 27])
        (i, j, k), s = random.choice(n, 3, replace=False), random.randint(omega)
        if trap == 0:  # two items that never fit together
            w[[i, j]], Q[[i, j], [j, i]] = 60, huge
        elif trap == 1:
            a[:, [i, j]], T[:, [i, j], [j, i]] = 60, huge
        elif trap == 2:  # three that pay only all together, of which two fit
            w[[i, j, k]], Q[np.ix_([i, j, k], [i, j, k])] = 40, huge * (0.75 - 1.75 * np.eye(3))
        elif trap == 3:  # an item that never fits
            w[i], a[:, i], Q[i, i], T[:, i, i] = 101, 101, huge, huge
        elif trap == 4:
            Q[[i, j], [j, i]] = -huge
        elif trap == 5:
            R[:, [i, j], [j, i]], R[:, k, k] = huge, huge
        elif trap == 6:  # an item that pays now, and must be removed for more
            a[:, i], Q[i, i], R[:, i, i] = 101, huge, 2 * huge
        elif s > 0:  # a scenario that cannot happen, or is as rare as it is costly
            p[s], T[s], R[s] = (trap - 7) / huge, matrices(1)[0] * huge, matrices(1)[0] * huge
    return Instance(capacity=100, w=w, Q=Q, a=a, T=T, R=R, probabilities=p / p.sum())


# Past 8 and 16 scenarios, the sparse search needs another block of lanes.
SCENARIOS = st.sampled_from([1, 1, 2, 3, 8, 9, 17])
far_apart_instances = st.builds(far_apart, st.integers(0, 10**6), st.integers(3, 7), SCENARIOS)
