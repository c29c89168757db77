"""The semidefinite bound, against optima that the searches prove."""

import numpy as np
import pytest
from hypothesis import assume, given, settings

from tests.solvers.native.rosters import searched
from tests.solvers.native.strategies import first_stage, instances, seeded
from tssqkp import Budget, Instance, NativeSolver
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.semidefinite.knapsack import SemidefiniteBound


def knapsack(n, density, share, seed, signs=(1,)):
    random = np.random.RandomState(seed)
    Q = np.triu(random.randint(1, 101, (n, n)) * random.choice(signs, (n, n)) * (random.rand(n, n) < density))
    w = random.randint(1, 51, n)
    return Instance(capacity=int(share * w.sum()), w=w, Q=Q + Q.T, a=[w], T=np.zeros(n), R=np.zeros(n))


def bound_and_optimum(instance, updates, within=None):
    best = NativeSolver().solve(instance, Budget(), within=within)
    engine = SemidefiniteBound(Job.of(instance, Budget(), within=within), Incumbent(best.x, best.value))
    for _ in range(updates if best.value > 0 else 0):
        engine.advance()
    return engine.bound, best.value


@pytest.mark.parametrize(
    ("density", "share", "signs"), [(0.2, 0.1, [1]), (1, 0.5, [1]), (0.3, 0.3, [1, 1, -1])]
)
@pytest.mark.parametrize("limited", [False, True])
def test_the_bound_is_valid_and_close(density, share, signs, limited):
    within = (np.arange(50) < 2, np.arange(50) < 45) if limited else None
    bound, optimum = bound_and_optimum(knapsack(50, density, share, 1, signs), 12, within)
    assert optimum <= bound < 1.06 * optimum


@settings(seeded, max_examples=60)
@given(instances(4, 9))
def test_the_bound_is_valid_on_awkward_data(instance):
    bound, optimum = bound_and_optimum(first_stage(instance), 3)
    assume(bound < np.inf)
    assert bound >= optimum


def test_it_takes_turns_with_the_searches(monkeypatch):
    instance, advance, bounds = knapsack(150, 0.1, 0.1, 1), SemidefiniteBound.advance, []
    alone = NativeSolver().solve(instance, Budget())
    monkeypatch.setattr("tssqkp.solvers.native.dense.driver._LEAST_TURN", 0)
    monkeypatch.setattr(SemidefiniteBound, "advance", lambda self: advance(self) or bounds.append(self.bound))
    together = searched(instance, "dense", "semidefinite")
    assert (together.value, together.optimal) == (alone.value, True)
    assert alone.value <= min(bounds) < np.inf
