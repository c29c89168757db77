import json

import numpy as np
import pytest
from scipy import stats

from tests import brute_force
from tests.methods.cases import random_instance, repeated
from tssqkp import InputError, Instance, analyze, generate
from tssqkp.problem.families.generator import fresh_scenarios


def truths(instance, analysis):
    optimum, value = brute_force.optimum(instance), brute_force.value(instance, analysis.x)
    naive = brute_force.value(instance, analysis.mean_scenario_x)
    alone = [brute_force.optimum(repeated(instance, [s])) for s in range(instance.omega)]
    foresight = instance.probabilities @ alone
    return {
        "optimum": optimum,
        "value": value,
        "regret": optimum - value,
        "mean_scenario_value": naive,
        "wait_and_see": foresight,
        "vss": optimum - naive,
        "evpi": foresight - optimum,
    }


@pytest.mark.parametrize("seed", range(8))
def test_values_are_those_of_brute_force(seed):
    instance = random_instance(seed)
    x = brute_force.decisions(instance)[seed] if seed % 2 else None
    analysis = analyze(instance, x)
    assert analysis.x == (analysis.best_x if x is None else x.tolist())
    assert not analysis.notices
    for name, truth in truths(instance, analysis).items():
        lower, upper = getattr(analysis, name)
        assert lower == upper == pytest.approx(truth, abs=1e-9)
    means = {key: [np.tensordot(instance.probabilities, getattr(instance, key), 1)] for key in "aTR"}
    mean = Instance(capacity=instance.capacity, w=instance.w, Q=instance.Q, **means)
    assert brute_force.value(mean, analysis.mean_scenario_x) == pytest.approx(brute_force.optimum(mean))


def test_scenarios_that_repeat_count_as_often_in_the_wait_and_see_value():
    instance = repeated(random_instance(3), [1, 0, 1, 1, 0, 2])
    analysis = analyze(instance)
    assert analysis.wait_and_see == pytest.approx([truths(instance, analysis)["wait_and_see"]] * 2)


@pytest.mark.parametrize("seed", range(4))
def test_without_time_the_intervals_hold_the_values(seed):
    instance = random_instance(seed, n=7)
    analysis = analyze(instance, time_limit=0)
    assert analysis.notices
    for name, truth in truths(instance, analysis).items():
        lower, upper = getattr(analysis, name)
        assert lower - 1e-9 <= truth <= upper + 1e-9
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False)) == analysis.to_dict()


def test_plans_are_feasible_and_earn_their_profit():
    instance = random_instance(1, n=6)
    analysis = analyze(instance)
    x = np.array(analysis.x)
    for s, plan in enumerate(analysis.plans):
        u, v = (np.isin(np.arange(6), items) * 1 for items in (plan.add, plan.remove))
        assert (u <= 1 - x).all() and (v <= x).all()
        assert instance.a[s] @ (x + u - v) <= instance.capacity * (1 + 2.0**-44)
        assert plan.profit == pytest.approx(
            x @ instance.Q @ x + u @ instance.T[s] @ u - v @ instance.R[s] @ v
        )
        assert plan.profit == pytest.approx(x @ instance.Q @ x + brute_force.recourse(instance, x, s))


def test_distribution_by_hand():
    gains = [[[gain]] for gain in (30, 10, 1000, 20)]
    instance = Instance(
        capacity=1, w=[2], Q=[[0]], a=[[1]] * 4, T=gains, R=gains, probabilities=[0.25, 0.25, 0, 0.5]
    )
    assert analyze(instance).to_dict()["distribution"] == {
        "mean": 20,
        "standard_deviation": pytest.approx(50**0.5),
        "minimum": 10,
        "maximum": 30,
        "percentiles": {"5": 10, "25": 10, "50": 20, "75": 20, "95": 30},
    }


def test_confidence_interval_on_fresh_scenarios():
    instance = generate(n=6, omega=5, family="balanced")
    fresh = fresh_scenarios(instance, 30, 50, 0, "balanced")
    analysis = analyze(instance, fresh=fresh, confidence=0.9)
    profits = [brute_force.value(repeated(fresh, [s]), analysis.x) for s in range(30)]
    assert analysis.fresh.interval == pytest.approx(stats.ttest_1samp(profits, 0).confidence_interval(0.9))


def test_wrong_arguments():
    instance = random_instance(0)
    for message, arguments in {
        "infeasible": {"x": [1] * 5},
        "same capacity": {"fresh": random_instance(1, equal=True)},
        "equally likely": {"fresh": instance},
        "confidence": {"confidence": 95},
        "time_limit": {"time_limit": -1},
    }.items():
        with pytest.raises(InputError, match=message):
            analyze(instance, **arguments)
