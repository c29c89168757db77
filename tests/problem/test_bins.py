"""Bins as they are stated: what is refused, and the way between decisions and placements."""

import pickle

import numpy as np
import pytest

from tssqkp import Bin, Exact, InputError, Instance, Limit, Option, Rule, evaluate, solve
from tssqkp.problem.instance import formulation_of, placed, placements_of


def vans(**more):
    given = {
        "capacity": 10,
        "w": [6, 6, 3],
        "a": [[6, 6, 3], [7, 6, 5]],
        "Q": [9, 8, 2],
        "items": list("ABC"),
    }
    return Instance(**given | {"bins": [Bin("small"), Bin("large", 12, cost=1)]} | more)


def shared(**more):
    limit = Limit("money", 10, [6, 6, 3], [[6, 6, 3], [7, 6, 5]], **more)
    return {"capacity": None, "w": None, "a": None, "limits": [limit]}


def test_an_item_has_one_set_of_figures_wherever_it_goes():
    rooms = [Bin("1"), Bin("2")]
    ann = Instance(capacity=240, w=[200], a=[[100], [300]], Q=[1000], bins=rooms, move_fee=0)
    assert solve(ann, Exact()).lower_bound == 500


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"bins": []}, "bins is empty"),
        ({"bins": [Bin("x"), Bin("x")]}, "both called 'x'"),
        ({"bins": [Bin("x", cost=-1)]}, r"bins\[0\].cost must not be negative"),
        ({"bins": [Bin("x", capacities={"mass": 1})]}, "unknown key 'mass'"),
        ({"groups": ["cold", None, None]}, "no bin has the group 'cold'"),
        ({"options": [Option("A", "huge")]}, "'huge', which is not a bin's name"),
        ({"options": [Option("A", "small"), Option(0, 0)]}, "two options put"),
        ({"Q": np.ones((3, 3)), "pairs_count": "when chosen"}, "with bins, pairs count at the end"),
        (shared(shared=True), "'large' has its own figure for the limit 'money', which is shared"),
        (shared(scenario_capacities=[9, 10]), "which also has capacities by scenario"),
        ({"bins": None, "move_fee": 3}, "move_fee needs bins"),
        ({"bins": None, "rules": [Rule("same bin", ["A", "B"])]}, "'same bin' needs bins"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(more, message):
    with pytest.raises(InputError, match=message):
        vans(**more)


def test_a_decision_says_where_each_item_goes():
    instance = vans(options=[Option("C", "large")])
    assert instance.fits({"A": "large", "B": "large"})
    assert not instance.fits({"A": "small", "B": "small"})
    assert evaluate(instance, {"A": "small", "B": "large"}).value == 16
    for decision, message in [
        ({"A": "small", "B": "small"}, "it weighs 12 in 'small', and the capacity is 10"),
        ({"C": "small"}, "'C' may not go in 'small'"),
        ([1, 1, 0], "a decision says where each item goes"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(instance, decision)


def test_the_hash_tells_bins_apart_and_survives_pickling():
    others = [{}, {"bins": None}, {"move_fee": 1}, {"options": [Option("A", "small", weight=5)]}]
    instances = [vans(**more) for more in others]
    assert len({instance.hash for instance in instances}) == len(others)
    assert all(pickle.loads(pickle.dumps(placed(each))).hash == each.hash for each in instances)


def test_the_rows_grow_with_items_times_bins():
    n, count, omega = 30, 20, 4
    bins = [Bin(str(position)) for position in range(count)]
    instance = Instance(capacity=5, w=np.ones(n), a=np.ones((omega, n)), Q=np.ones(n), bins=bins)
    assert placements_of(instance).size == n + n * count
    assert sum(row.weights.size for row in formulation_of(placed(instance)).final.limits) == omega * n * count
