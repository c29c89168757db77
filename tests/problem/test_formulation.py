import pickle

import numpy as np
import pytest

from tests import business_brute_force as business
from tssqkp import EXTENSIONS, Bin, InputError, Instance, Limit, Rule
from tssqkp.problem.instance import described, formulation_of, restated

CASES = business.cases(seeds=2, n=6, omega=3)
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def whole_profits(model, x, loads):
    return np.where(model.legal(x, loads), model.first_stage.value(x) + model.recourse(x, loads), -np.inf)


def some_plans(model, count=40):
    rng = np.random.default_rng(0)
    for _ in range(count):
        x = rng.integers(0, 2, model.n, dtype=np.int8)
        yield x, (x ^ (rng.random((model.omega, model.n)) < 0.2)).astype(np.int8)


@each_case
def test_values_and_legality_are_those_of_the_brute_force(case):
    model = formulation_of(business.instance(case))
    sets = business.subsets(model.n)
    assert [model.fits(x) for x in sets] == business.legal_today(case, sets).tolist()
    for x, loads in some_plans(model):
        expected = [business.plan_profit(case, x, y, s) for s, y in enumerate(loads)]
        assert whole_profits(model, x, loads) == pytest.approx(expected)
        assert (model.recourse(x, loads) <= model.greatest_gains() + 1e-9).all()


@each_case
def test_no_operation_drops_a_field(case):
    model = formulation_of(business.instance(case))
    order, linear = np.roll(np.arange(model.n), 2), np.linspace(-40, 60, model.n)
    copied, moved, shifted = (
        pickle.loads(pickle.dumps(model)),
        model.reordered(order),
        model.with_linear(linear),
    )
    two, last = model.of_scenarios(np.array([2, 0]), [0.5, 0.5]), model.of_scenario(2, linear)
    afresh, mean = shifted.changed(), model.of_scenarios(np.array([1, 1]), [0.5, 0.5]).mean_scenario()
    for x, loads in some_plans(model, 15):
        values = whole_profits(model, x, loads)
        assert whole_profits(copied, x, loads) == pytest.approx(values)
        assert whole_profits(moved, x[order], loads[:, order]) == pytest.approx(values)
        assert whole_profits(shifted, x, loads) == pytest.approx(values + linear @ x)
        assert whole_profits(afresh, x, loads) == pytest.approx(values + linear @ x)
        assert whole_profits(two, x, loads[[2, 0]]) == pytest.approx(values[[2, 0]])
        assert whole_profits(last, x, loads[2:]) == pytest.approx(values[2:] + linear @ x)
        assert whole_profits(mean, x, loads[1:2]) == pytest.approx(values[1:2])
        only = whole_profits(model.with_only(linear), x, loads)
        assert only == pytest.approx(np.where(np.isfinite(values), linear @ x, -np.inf))
        assert moved.fits(x[order]) == model.first_stage_alone().fits(x) == model.fits(x)


def small(**more):
    limit = {"name": "weight", "capacity": 5, "w": [2, 3, 4], "a": [[2, 3, 4], [3, 3, 5]]}
    limit |= more.pop("limit", {})
    return Instance(**{"limits": [Limit(**limit)], "Q": [5, 6, 7], "items": list("ABC"), **more})


EXTENDED = {
    "several limits": {"limits": [Limit(name, 5, [2, 3, 4], [[2, 3, 4], [3, 3, 5]]) for name in "ab"]},
    "booking limits": {"limit": {"booking_limit": "125%"}},
    "overflow": {"limit": {"overflow_price": 2}},
    "scenario capacities": {"limit": {"scenario_capacities": [5, 6]}},
    "rules": {"rules": [Rule("needs", ["A", "C"])]},
    "pairs at the end": {"pairs_count": "at the end", "Q": [[5, 1, 0], [1, 6, 0], [0, 0, 7]]},
    "scenario profits": {"profits": [[5, 6, 7], [0, 6, 7]]},
    "fees": {"add_fee": ["never", None, None], "T": [0, 1, 1]},
    "bins": {"bins": [Bin("van"), Bin("lorry", 8)]},
}


def test_each_extension_is_named_and_changes_the_hash():
    recourse = {"T": [1, 1, 1], "R": [9, 9, 9]}
    instances = {name: small(**recourse | more) for name, more in EXTENDED.items()}
    assert {name: each.extensions for name, each in instances.items()} == {n: {n} for n in EXTENSIONS}
    plain = small(**recourse, pairs_count="when chosen")
    assert not plain.extensions
    assert plain.hash == Instance(capacity=5, w=plain.w, a=plain.a, Q=plain.Q, **recourse).hash
    assert len({plain.hash, *(each.hash for each in instances.values())}) == len(EXTENSIONS) + 1


def test_the_hash_is_of_the_meaning_and_is_pinned():
    by_fee = small(rules=[Rule("must", ["B"])], remove_fee=[1, 1, 1], limit={"booking_limit": "120%"})
    by_cost = small(rules=[Rule("must", [1])], R=[6, 7, 8], add_fee="never", limit={"booking_limit": 6})
    assert by_fee.hash == by_cost.hash == "7bba57692e31ffcb"


def test_what_is_broken_is_named():
    instance = small(rules=[Rule("at most", list("AB"), 1), Rule("needs", list("AC"))])
    broken = formulation_of(instance).final.broken(np.array([[1, 1, 0], [1, 1, 0]]), 1)
    assert [described(instance, source) for source in broken] == [
        "the limit 'weight'",
        "the rule 'at most 1 of A, B'",
        "the rule 'A needs C'",
    ]


def test_another_capacity_moves_the_scenarios_and_a_share():
    instance = small(limit={"scenario_capacities": [4, 6], "booking_limit": "200%"})
    wider = formulation_of(restated(instance, formulation_of(instance).with_capacity(0, 7)))
    assert (wider.final.limits[0].most.tolist(), wider.today.limits[0].most.tolist()) == ([6, 8], [14])


def test_the_difference_that_counting_pairs_at_the_end_would_make():
    data = {"Q": [[100, 250], [250, 100]], "R": [110, 110], "capacity": 100, "w": [50, 50], "a": [[60, 60]]}
    both, one = np.array([1, 1]), np.array([[1, 0]])
    assert formulation_of(Instance(**data)).pairs_difference(both, one) == -500
    assert formulation_of(Instance(**data)).pairs_difference(one[0], one) is None
    assert formulation_of(Instance(**data, pairs_count="when chosen")).pairs_difference(both, one) is None


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"capacity": 5}, "limits replaces capacity"),
        ({"limits": None}, "capacity is missing"),
        ({"limits": [Limit("a", 1, [1] * 3, [[1] * 3])] * 2}, "a name of its own"),
        ({"limit": {"w": [1, -1, 1]}}, r"limits\[0\].w\[1\] must not be negative"),
        ({"limit": {"booking_limit": "lots"}}, "a share such as"),
        ({"limit": {"overflow_limit": 3}}, "needs an overflow_price"),
        ({"limit": {"scenario_capacities": [1]}}, "has 1 entries"),
        ({"rules": [Rule("never", ["A"])]}, "the rules are must"),
        ({"rules": [Rule("must", ["D"])]}, "names 'D'"),
        ({"rules": [Rule("must", "AB")]}, "must be a list"),
        ({"rules": [Rule("together", ["A", 0])]}, "twice"),
        ({"rules": [Rule("needs", ["A"])]}, "two items"),
        ({"rules": [Rule("at most", ["A", "B"])]}, "whole number"),
        ({"rules": [Rule("must", ["A"], 1)]}, "no count"),
        ({"pairs_count": "later"}, "'at the end'"),
        ({"pairs_count": "at the end", "T": np.ones((3, 3))}, "no entry for a pair"),
        ({"add_fee": [1, 1, 1], "T": [0, 2, 0]}, "item 1 has both"),
        ({"remove_fee": [1, "no", 1]}, "a fee is a number"),
        ({"remove_fee": [1, 1]}, "must have shape"),
        ({"profits": [[1, 2, np.nan]] * 2}, "finite"),
    ],
)
def test_bad_input_is_refused_with_its_cause(more, message):
    with pytest.raises(InputError, match=message):
        small(**more)
