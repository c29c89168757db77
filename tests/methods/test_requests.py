"""include, exclude, start, gap_limit and risk, against brute force."""

import json

import numpy as np
import pytest

import tssqkp
from tests import brute_force
from tests.methods.cases import HurriedSolver, Log, random_instance
from tssqkp import EPHA, PHA, Cluster, Exact, FullMIP, InputError, Medoid, Outcome, Risk, solve
from tssqkp.formats.example import example

RISKS = [Risk(0.5, 0.1), Risk(1, 0.3), Risk(0.9, 0.01), Risk(0.3, 1), Risk(1, 0.5)]


def against_the_optimum(instance):
    """An item that the best decision lacks and one that it takes, so that both limits bind."""
    x = np.array(solve(instance, Exact()).x)
    lacking = np.flatnonzero((x == 0) & (instance.w <= instance.capacity))
    return lacking[:1].tolist(), np.flatnonzero(x)[:1].tolist()


@pytest.mark.parametrize(("method", "seeds"), [(Exact(), 40), (FullMIP(), 10)], ids=["exact", "full_mip"])
def test_the_optimum_under_risk_and_limits_is_that_of_brute_force(method, seeds):
    for seed in range(seeds):
        instance, risk, log = random_instance(seed, n=6), RISKS[seed % len(RISKS)], Log()
        include, exclude = against_the_optimum(instance) if seed % 2 else ([], [])
        result = solve(instance, method, risk=risk, include=include, exclude=exclude, observer=log)
        best = brute_force.best(instance, include, exclude, risk.weight, risk.tail)
        profits = brute_force.profits(instance, result.x)
        assert result.status == "optimal"
        assert (result.lower_bound, result.upper_bound) == pytest.approx((best, best))
        assert result.expected_profit == pytest.approx(instance.probabilities @ profits)
        assert result.tail_profit == pytest.approx(
            brute_force.tail_mean(profits, instance.probabilities, risk.tail)
        )
        assert all(
            (lower is None or lower <= best + 1e-6) and upper >= best - 1e-6 for lower, upper in log.bounds
        )


@pytest.mark.parametrize("method", [Exact(), FullMIP()], ids=["exact", "full_mip"])
def test_risk_is_solved_where_no_reweighting_closes_the_gap(method):
    """Either item is lost in one scenario. A coin toss between them would earn 5, and the third earns 4."""
    instance = tssqkp.Instance(capacity=1, w=[1] * 3, Q=[10, 10, 4], a=[[2, 1, 1], [1, 2, 1]], R=[10, 10, 4])
    result = solve(instance, method, risk=Risk(1, 0.5))
    assert (result.x, result.lower_bound, result.upper_bound) == ([0, 0, 1], 4, pytest.approx(4))


@pytest.mark.parametrize("time_limit", [0, 60])
@pytest.mark.parametrize(
    "method",
    [
        Exact(),
        FullMIP(),
        PHA(),
        EPHA(),
        Medoid(clusters=2),
        Cluster(clusters=2),
        Cluster(clusters=2, subproblems="epha"),
    ],
    ids=lambda method: method.name,
)
def test_every_method_keeps_to_include_and_exclude(method, time_limit):
    for seed in range(3):
        instance = random_instance(seed)
        include, exclude = against_the_optimum(instance)
        result = solve(instance, method, include=include, exclude=exclude, time_limit=time_limit)
        assert [result.x[item] for item in include + exclude] == [1] * len(include) + [0] * len(exclude)
        best = brute_force.best(instance, include, exclude)
        assert result.lower_bound <= best + 1e-9
        assert result.upper_bound is None or result.upper_bound >= best - 1e-9
        if time_limit and method.name in ("exact", "full_mip"):
            assert result.upper_bound == pytest.approx(best)


@pytest.mark.parametrize("method", [Exact(), FullMIP()], ids=["exact", "full_mip"])
def test_an_included_item_pays_its_whole_penalty(method):
    instance = tssqkp.Instance(capacity=1, w=[1, 1], Q=[1, 2], a=[[1, 1], [2, 1]], R=[1e6, 1])
    result = solve(instance, method, include=[0])
    assert (result.status, result.lower_bound) == ("optimal", 1 - 5e5)


def test_bounds_under_risk_hold_with_no_time():
    for seed in range(5):
        instance = random_instance(seed, n=7)
        result = solve(instance, Exact(), risk=Risk(0.8, 0.2), time_limit=0)
        assert result.lower_bound <= brute_force.objective(instance, result.x, 0.8, 0.2) + 1e-9
        assert result.upper_bound >= brute_force.best(instance, weight=0.8, tail=0.2) - 1e-9


class Idle(tssqkp.Method):
    name = "idle"
    supports = tssqkp.EXTENSIONS

    def run(self, instance, context):
        return Outcome(np.zeros(instance.n, np.int8))


@pytest.mark.parametrize("method", [Exact(), FullMIP(), EPHA(), Medoid(), Idle()], ids=lambda m: m.name)
def test_the_result_is_never_worse_than_the_start(method, tmp_path):
    instance = example()
    best = solve(instance, Exact())
    (tmp_path / "result.json").write_text(json.dumps(best.to_dict()))
    for start in (best.x, np.array(instance.items)[np.flatnonzero(best.x)], tmp_path / "result.json"):
        assert solve(instance, method, start=start, time_limit=0).lower_bound >= best.lower_bound - 1e-9


@pytest.mark.parametrize(
    ("method", "n", "risk"), [(Exact(), 60, None), (Exact(), 60, Risk(0.5)), (FullMIP(), 14, None)]
)
def test_a_run_stops_at_its_gap_limit(method, n, risk):
    result = solve(tssqkp.generate(n, 10, family="balanced"), method, gap_limit=30, risk=risk)
    assert result.status == "gap_limit"
    assert 0 < result.gap_percent <= 30


@pytest.mark.parametrize(
    ("method", "keywords", "cause"),
    [
        (
            Exact(),
            {"include": range(10)},
            "the weight of Apples, Cheese, .*, Tea is 2810, .* capacity of 2000",
        ),
        (Exact(), {"include": "Tea", "exclude": [9]}, "include and exclude both name Tea"),
        (Exact(), {"exclude": ["aples"]}, "exclude: there is no item 'aples'. Did you mean 'Apples'"),
        (Exact(), {"include": [10]}, "indices from 0 to 9, not 10"),
        (Exact(), {"include": [True]}, "indices from 0 to 9"),
        (Exact(), {"include": "Tea", "start": ["Rice"]}, "start leaves out Tea"),
        (Exact(), {"exclude": "Rice", "start": ["Rice"]}, "start takes Rice"),
        (Exact(), {"start": [1] * 10}, "start: x is infeasible"),
        (Exact(), {"gap_limit": -1}, "gap_limit must be a percentage"),
        (Exact(), {"risk": 0.5}, "risk must be a tssqkp.Risk"),
        (EPHA(), {"risk": Risk(0.5)}, "method=epha cannot honour risk.weight"),
        (Medoid(), {"gap_limit": 1}, "method=medoid cannot honour gap_limit"),
        (Idle(), {"include": "Tea"}, "method=idle cannot honour include"),
        (EPHA(), {"include": "Tea", "solver": HurriedSolver()}, "solver=hurried cannot honour include"),
    ],
)
def test_what_cannot_be_met_is_refused_by_name(method, keywords, cause):
    with pytest.raises(InputError, match=cause):
        solve(example(), method, **keywords)


@pytest.mark.parametrize(
    ("weight", "tail"), [(-0.1, 0.1), (1.1, 0.1), (0.5, 0), (0.5, 10), (float("nan"), 0.1)]
)
def test_a_risk_is_checked(weight, tail):
    with pytest.raises(InputError, match=r"risk\.(weight|tail) (must be|is a share, at most 1)"):
        Risk(weight, tail)
