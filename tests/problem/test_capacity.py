import pickle
from fractions import Fraction

import numpy as np
import pytest

from tests import brute_force
from tests.restating import with_linear
from tssqkp import Instance, generate
from tssqkp.problem.instance import formulation_of, one_scenario


def knapsack(w, capacity):
    nothing = np.zeros((1, len(w), len(w)))
    return Instance(capacity=capacity, w=w, Q=nothing[0], a=[w], T=nothing, R=nothing)


@pytest.mark.parametrize(
    ("weight", "n", "capacity", "count"),
    [
        (0.7, 100, 1.4, 2),
        (0.1, 500, 0.5, 5),
        (1 / 3, 900, 100, 300),
        (1e-310, 9, 2e-310, 2),
        (1e29, 9, 3e29, 3),
    ],
)
def test_many_equal_weights_fill_the_capacity(weight, n, capacity, count):
    instance = knapsack([weight] * n, capacity)
    (row,) = formulation_of(instance).final.limits
    assert instance.fits(np.arange(n) < count)
    assert not instance.fits(np.arange(n) <= count)
    assert row.whole[0, :count].sum() <= row.whole_most[0] < row.whole[0, : count + 1].sum()


def test_large_whole_weights_are_told_apart():
    instance = knapsack([5e12, 5e12, 5e12 + 1, 1e30, *[1e13] * 100], 1e13)
    sets = np.eye(104)[[[0, 1], [0, 2], [0, 3]]].sum(axis=1)
    assert [instance.fits(x) for x in sets] == [True, False, False]


@pytest.mark.parametrize("seed", range(30))
def test_the_whole_rows_agree_with_exact_arithmetic(seed):
    random = np.random.RandomState(seed)
    w = np.round(random.lognormal(0, 1 + seed % 5, 7), seed % 4) * 10.0 ** random.randint(-20, 20)
    instance = knapsack(w, float(w @ (random.rand(7) < 0.5)) * [1, 1, 1e3][seed % 3])
    (row,), limit = formulation_of(instance).today.limits, Fraction(instance.capacity * (1 + 2.0**-44))
    assert (row.whole % 1 == 0).all()
    assert row.whole_most[0] % 1 == 0
    assert row.whole.sum() < 2**50
    for x in brute_force.subsets(7):
        load = sum(map(Fraction, w * x))
        assert load <= limit * (1 + Fraction(1, 10**13)) if instance.fits(x) else load > limit


def test_shares_of_items_are_weighed_as_given():
    instance = knapsack([4, 20], 10.5)
    assert instance.fits([0, 0.52])
    assert not instance.fits([0.1, 0.52])


def test_derived_instances_have_the_rows_of_their_own_scenarios():
    drawn = generate(n=5, omega=4, family="orders")
    instance = Instance(capacity=20, w=drawn.w / 7, Q=drawn.Q, a=drawn.a / 7, T=drawn.T, R=drawn.R)
    linear = np.arange(5.0)
    assert instance.fits(np.zeros(5))
    assert one_scenario(instance, 2, linear).hash == with_linear(instance.subset([2]), linear).hash
    for part in (instance.subset([3, 1]), one_scenario(instance, 2, linear), with_linear(instance, linear)):
        model, afresh = formulation_of(part), formulation_of(pickle.loads(pickle.dumps(part)))
        for row, again in zip(
            model.today.limits + model.final.limits, afresh.today.limits + afresh.final.limits, strict=True
        ):
            assert all(map(np.array_equal, row, again))
            assert not row.whole.flags.writeable
        assert np.shares_memory(model.today.limits[0].whole, formulation_of(instance).today.limits[0].whole)
