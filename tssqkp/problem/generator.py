"""Random instances. A family, size and seed give the same instance for ever."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Floats, Instance

# The greatest entry of T and R in each family.
_RECOURSE_RANGE = {"paper": 50, "balanced": 100}


def generate(
    n: int = 20, omega: int = 100, density: int = 50, seed: int = 0, family: str = "paper"
) -> Instance:
    """Draw an instance with `n` items, `omega` scenarios and `density` percent of nonzero pairs."""
    top = _RECOURSE_RANGE[family]
    # NumPy freezes the streams of RandomState, and not those of Generator.
    random = np.random.RandomState([top, n, omega, density, seed])
    w = _integers(random, 1, 100, n)
    while w.sum() <= 50:
        w = _integers(random, 1, 100, n)
    Q = _matrix(random, n, density, 100)
    a, T, R = _scenarios(random, n, omega, density, top)
    capacity = _integers(random, 50, int(min(w.sum(), a.sum(axis=1).min())), 1)[0]
    name = f"{family}-n{n}-omega{omega}-density{density}-seed{seed}"
    return Instance(capacity=capacity, w=w, Q=Q, a=a, T=T, R=R, name=name)


def _scenarios(
    random: np.random.RandomState, n: int, omega: int, density: int, top: int
) -> tuple[Floats, Floats, Floats]:
    a, T, R = np.empty((omega, n)), np.empty((omega, n, n)), np.empty((omega, n, n))
    for scenario in range(omega):
        a[scenario] = _integers(random, 50, 100, n)
        T[scenario] = _matrix(random, n, density, top)
        R[scenario] = _matrix(random, n, density, top)
    return a, T, R


def _matrix(random: np.random.RandomState, n: int, density: int, top: int) -> Floats:
    pairs = n * (n - 1) // 2
    values = _integers(random, 1, top, pairs)
    values[random.permutation(pairs)[(pairs * density + 50) // 100 :]] = 0
    matrix = np.zeros((n, n))
    matrix[~np.tri(n, dtype=bool)] = values
    return matrix + matrix.T + np.diag(_integers(random, 1, top, n))


def _integers(random: np.random.RandomState, low: int, high: int, count: int) -> Floats:
    return random.randint(low, high + 1, size=count, dtype=np.int64).astype(np.float64)
