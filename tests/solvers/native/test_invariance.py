"""Beyond brute force: changes that cannot alter the optimum, and the same optimum as a MIP solver."""

import numpy as np
import pytest

from tssqkp import Exact, FullMIP, Instance, LocalExecutor, evaluate, generate, solve

CASES = [
    ("linear", 300, 2),
    ("orders", 120, 3),
    ("projects", 60, 5),
    ("pallets", 45, 6),
    ("paper", 30, 3),
    ("stations", 15, 4),
]


def changed(instance, **changes):
    names = ("capacity", "w", "Q", "a", "T", "R", "probabilities")
    return Instance(**{name: getattr(instance, name) for name in names} | changes)


def scaled_weights(instance, _):
    return changed(instance, capacity=instance.capacity * 0.7, w=instance.w * 0.7, a=instance.a * 0.7), 1


def scaled_profits(instance, random):
    factor = random.choice([3e-7, 0.1, 7e8])
    return changed(instance, Q=instance.Q * factor, T=instance.T * factor, R=instance.R * factor), factor


def permuted(instance, random):
    order = random.permutation(instance.n)
    matrices = {name: getattr(instance, name)[..., order[:, None], order] for name in "QTR"}
    return changed(instance, w=instance.w[order], a=instance.a[:, order], **matrices), 1


def padded(instance, _):
    """With items that are too heavy, that only cost, and that are nothing at all."""
    weights = [instance.capacity * 1e6, instance.capacity + 1, 3, 0]
    Q = np.pad(instance.Q, (0, 4))
    T, R = (np.pad(matrix, [(0, 0), (0, 4), (0, 4)]) for matrix in (instance.T, instance.R))
    Q[-4:, -4:], T[:, -3, -3] = np.diag([1e9, 1e9, -1e20, 0]), 1e9
    a = np.hstack([instance.a, np.tile(weights, (instance.omega, 1))])
    return changed(instance, w=np.append(instance.w, weights), a=a, Q=Q, T=T, R=R), 1


def split_scenario(instance, _):
    rows, p = [*range(instance.omega), 0], instance.probabilities
    return instance.subset(rows, [0.3 * p[0], *p[1:], 0.7 * p[0]]), 1


def optimum(instance):
    result = solve(instance, Exact(), time_limit=120)
    assert result.status == "optimal"
    return result.lower_bound


@pytest.mark.parametrize(("family", "n", "omega"), CASES)
def test_the_optimum_is_invariant(family, n, omega):
    instance, random = generate(n, omega, seed=11, family=family), np.random.RandomState(n)
    best = optimum(instance)
    for change in (scaled_weights, scaled_profits, permuted, padded, split_scenario):
        other, factor = change(instance, random)
        assert optimum(other) == pytest.approx(best * factor, rel=1e-10), change.__name__


@pytest.mark.parametrize(
    ("family", "n", "omega"), [("linear", 60, 3), ("orders", 30, 2), ("projects", 30, 2), ("pallets", 14, 3)]
)
def test_the_optimum_is_that_of_highs(family, n, omega):
    instance = generate(n, omega, seed=12, family=family)
    ours, theirs = solve(instance, Exact()), solve(instance, FullMIP())
    assert ours.status == theirs.status == "optimal"
    assert ours.lower_bound == pytest.approx(theirs.upper_bound, rel=1e-8)
    assert evaluate(instance, ours.x).value == pytest.approx(ours.lower_bound, rel=1e-12)


@pytest.mark.parametrize(("n", "weight", "capacity", "best"), [(100, 0.7, 1.4, 199), (500, 0.1, 0.5, 2490)])
@pytest.mark.parametrize("pairs", [0, 1])
def test_decimal_weights_fill_the_capacity_exactly(n, weight, capacity, best, pairs):
    """Pairs that all earn the same send the problem to the dense search."""
    w, none, taken = np.full(n, weight), np.zeros((1, n, n)), round(capacity / weight)
    Q = np.diag(np.arange(1.0, n + 1)) + pairs * (1 - np.eye(n))
    instance = Instance(capacity=capacity, w=w, Q=Q, a=[w], T=none, R=none)
    assert optimum(instance) == best + pairs * taken * (taken - 1)


def test_the_result_does_not_depend_on_the_threads():
    instance = generate(70, 40, seed=2, family="projects")
    results = [solve(instance, Exact(), executor=LocalExecutor(workers)) for workers in (1, 3)]
    assert {(tuple(r.x), r.lower_bound, r.status) for r in results} == {
        (tuple(results[0].x), results[0].upper_bound, "optimal")
    }
