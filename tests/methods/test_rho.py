"""method.rho=auto."""

import numpy as np
import pytest

from tests import brute_force
from tests.methods.cases import random_instance
from tssqkp import EPHA, PHA, Instance, generate, solve

AUTO = EPHA(rho="auto", max_iterations=25)


def scaled(instance, factor):
    profits = {name: factor * getattr(instance, name) for name in "QTR"}
    return Instance(
        capacity=instance.capacity,
        w=instance.w,
        a=instance.a,
        probabilities=instance.probabilities,
        **profits,
    )


@pytest.mark.parametrize("family", ["linear", "projects", "pallets", "balanced"])
def test_the_unit_of_profit_changes_no_iteration(family):
    instance = generate(9, 10, seed=1, family=family)
    plain = solve(instance, AUTO)
    assert plain.iterations > 0
    for factor in (1000, 0.0037):
        other = solve(scaled(instance, factor), AUTO)
        assert (other.alpha, other.x) == (pytest.approx(plain.alpha), plain.x)
        assert other.rho == pytest.approx([factor * rho for rho in plain.rho])
        assert other.upper_bound == pytest.approx(factor * plain.upper_bound)
    papers = EPHA(max_iterations=len(plain.alpha))
    assert solve(scaled(instance, 1000), papers).alpha != solve(instance, papers).alpha


def test_each_item_has_its_own_rho():
    # Two items that do not interact, one worth a thousand times the other. Taking one earns 10 units in one
    # scenario and loses 11 in the other. With ρ = 1 unit the prices move by 1/2 an iteration.
    def items(*units):
        count = len(units)
        a, R = [[0] * count, [9] * count], [np.zeros((count, count)), 21 * np.diag(units)]
        return Instance(capacity=count, w=[1] * count, Q=10 * np.diag(units), a=a, R=R)

    small, both = (solve(items(*units), PHA(rho="auto")) for units in ([1], [1, 1000]))
    assert (small.rho[0], both.rho[0]) == pytest.approx((1, 500.5))
    assert 15 < small.iterations == both.iterations < 100


def test_a_forbidden_pair_and_an_item_with_no_profit_get_a_usual_rho():
    Q = [[10, -1e9, 0], [-1e9, 20, 0], [0, 0, 0]]
    instance = Instance(capacity=3, w=[1, 1, 1], Q=Q, a=[[1, 1, 1]])
    assert solve(instance, AUTO).rho == pytest.approx([(1 + 2 + 1) / 3])
    late = Instance(capacity=1, w=[1], Q=[0], a=[[1]], T=[30])
    assert solve(late, AUTO).rho == pytest.approx([3])


def test_the_bounds_hold():
    for seed in range(8):
        instance = random_instance(seed)
        result = solve(instance, AUTO)
        optimum = max(brute_force.value(instance, x) for x in brute_force.decisions(instance))
        assert result.lower_bound - 1e-9 <= optimum <= result.upper_bound + 1e-9
