"""Plain knapsacks and neighbours that compete, against a table of loads and against HiGHS."""

import numpy as np
import pytest

from experiments.benchmark.hard_cases import GRAPHS, neighbours
from tests.solvers.native.rosters import searched
from tssqkp import Budget, FullMIP, Instance, NativeSolver, solve


@pytest.mark.parametrize("premium", [0, 100, -5])
@pytest.mark.parametrize("seed", range(3))
def test_profits_that_follow_the_weights(seed, premium):
    w = 2 * np.random.RandomState(seed).randint(5, 500, 150)
    profits, capacity = w + premium, int(w.sum()) // 6 * 2 + 1
    best = np.zeros(capacity + 1)
    for weight, profit in zip(w, profits, strict=True):
        best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
    found = NativeSolver().solve(
        Instance(capacity=capacity, w=w, Q=profits, a=[w], R=2 * w + 100), Budget(60)
    )
    assert (found.optimal, found.value, found.bound) == (True, best[-1], pytest.approx(best[-1]))


@pytest.mark.parametrize("size", [(60, 1), (16, 3)])
@pytest.mark.parametrize("graph", GRAPHS)
def test_cycles_cut_off_no_optimum(graph, size):
    instance = neighbours(*size, 0, graph)
    ours, theirs = searched(instance, "general"), solve(instance, FullMIP())
    assert (ours.optimal, theirs.status) == (True, "optimal")
    assert ours.value == pytest.approx(theirs.lower_bound)
