"""Presolve makes a model smaller, and changes neither an optimum nor a plan's value."""

import numpy as np
import pytest

from tests import business_brute_force as brute_force
from tssqkp import Budget, Exact, Instance, Limit, NativeSolver, Rule, evaluate, generate, solve
from tssqkp.problem.instance import formulation_of, one_scenario
from tssqkp.solvers.presolve.reduction import presolved
from tssqkp.solvers.presolve.redundancy import tightened

PAPER = generate(12, 5, seed=1)


def paper_with(rules=(), limit=None):
    limits = [Limit("weight", PAPER.capacity, PAPER.w, PAPER.a), *filter(None, [limit])]
    return Instance(limits=limits, Q=PAPER.Q, T=PAPER.T, R=PAPER.R, rules=list(rules))


@pytest.mark.parametrize(
    "instance",
    [
        paper_with([Rule("at most", [0, 1, 2], 3)]),
        paper_with([Rule("at least", [0, 1], 0)]),
        paper_with([Rule("at most", range(12), 11)]),  # no twelve fit
        paper_with(limit=Limit("volume", 1e6, PAPER.w[::-1], PAPER.a)),
        paper_with(limit=Limit("volume", PAPER.capacity, PAPER.w, PAPER.a)),
        paper_with(limit=Limit("volume", 2.1 * PAPER.capacity, 2 * PAPER.w, 2 * PAPER.a)),
    ],
)
def test_what_cannot_bind_is_dropped(instance):
    assert formulation_of(tightened(instance)).is_one_knapsack
    ours, plain = solve(instance, Exact()), solve(PAPER, Exact())
    assert (ours.x, ours.lower_bound) == (plain.x, pytest.approx(plain.lower_bound))


def test_a_limit_that_binds_in_one_scenario_stays():
    a = PAPER.a.copy()
    a[-1] *= 3
    model = formulation_of(tightened(paper_with(limit=Limit("volume", PAPER.capacity, PAPER.w, a))))
    assert (len(model.today.limits), [row.limit for row in model.final.limits]) == (1, [1])


def test_rules_fix_and_merge():
    rules = [
        Rule("must", [0]),
        Rule("needs", [0, 1]),
        Rule("at most", [1, 2], 1),
        Rule("together", [3, 4, 5]),
    ]
    roomy = Instance(capacity=6, w=np.ones(12), a=np.ones((5, 12)), Q=PAPER.Q, R=PAPER.R, rules=rules)
    reduction = presolved(formulation_of(roomy))
    (part,) = reduction.parts
    assert (reduction.low[:3].tolist(), reduction.high[:3].tolist()) == ([1, 1, 0], [1, 1, 0])
    assert (part.model.n, part.model.is_one_knapsack) == (7, True)


def separable(seed):
    """A drawn case in two halves that share no limit, rule or pair, and with rules that fix and merge."""
    features = [each for each in brute_force.FEATURES if each != "at the end" or seed % 2]
    case, half = brute_force.draw(seed, features, n=8), np.arange(8) % 2
    first, second = case["limits"] = case["limits"][:2]
    for side, limit in enumerate((first, second)):
        limit["w"], limit["a"] = limit["w"] * (half == side) * 1.5, limit["a"] * (half == side) * 1.5
    for key in "QTR":
        if key in case:
            case[key] = case[key] * (half[:, None] == half)
    case["rules"] = [rule for rule in case["rules"] if len(set(half[rule["items"]])) == 1]
    case["rules"] += [{"rule": "together", "items": [0, 2]}, {"rule": "must", "items": [seed % 8]}]
    return case


@pytest.mark.parametrize("seed", range(60))
def test_parts_add_up_to_the_optimum_and_to_the_best_plans(seed):
    case = separable(seed)
    instance, (optimum, x) = brute_force.instance(case), brute_force.best(case)
    found = NativeSolver().solve(instance, Budget())
    assert (found.optimal, found.value) == (True, pytest.approx(optimum))
    if x is not None:
        assert brute_force.value(case, found.x) == pytest.approx(optimum)
        assert evaluate(instance, x).profits == pytest.approx(brute_force.profits(case, x))
    left_out = (seed + 3) % 8
    within = np.zeros(8, np.int8), (np.arange(8) != left_out).astype(np.int8)
    confined = NativeSolver().solve(instance, Budget(), within=within)
    assert confined.value == pytest.approx(brute_force.optimum(case, exclude=[left_out]))


def test_most_of_those_cases_are_split():
    reductions = [presolved(formulation_of(brute_force.instance(separable(seed)))) for seed in range(60)]
    assert sum(each is not None and len(each.parts) == 2 for each in reductions) > 30


@pytest.mark.parametrize("seed", range(10))
def test_linear_profits_reach_the_parts(seed):
    instance, linear = brute_force.instance(separable(seed)), np.linspace(-20, 20, 8)
    shifted = one_scenario(instance, 1, linear)
    afresh = shifted.subset([0])
    assert formulation_of(afresh).shifted_from is None
    assert NativeSolver().solve(shifted, Budget()).value == pytest.approx(
        NativeSolver().solve(afresh, Budget()).value
    )


def test_a_model_that_the_rules_settle_needs_no_search():
    instance = Instance(capacity=9, w=[2, 3], Q=[[5, 1], [1, -4]], a=[[2, 3]], rules=[Rule("must", [0, 1])])
    result = solve(instance, Exact())
    assert (result.status, result.x, result.lower_bound) == ("optimal", [1, 1], 3)
