"""Magnitudes and probabilities far apart in one instance, and each engine alone past its thresholds."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import brute_force
from tests.solvers.native.rosters import roster_of, searched
from tests.solvers.native.strategies import SCENARIOS, far_apart, far_apart_instances, seeded
from tssqkp import Budget, Exact, Instance, NativeSolver, Risk, evaluate, generate, read, solve
from tssqkp.solvers.native import search
from tssqkp.solvers.native.sparse import driver as sparse

FAULTS = Path(__file__).parents[4] / "shared" / "data" / "faults"
each_engine = pytest.mark.parametrize("engine", ["dense", "sparse", "general"])


def close(instance, x, value):
    size = x @ abs(instance.Q) @ x + instance.probabilities @ abs(brute_force.profits(instance, x))
    return pytest.approx(value, abs=1e-8 * (1 + size))


@each_engine
@settings(seeded, max_examples=120)
@given(far_apart_instances)
def test_a_proof_is_true_beside_huge_numbers(engine, instance):
    found = searched(instance, engine)
    assert found.optimal
    assert found.value == close(instance, found.x, brute_force.optimum(instance))


@each_engine
@pytest.mark.parametrize("case", [(4805, 3, 3), (1000156, 4, 2), (1000883, 5, 9), (2002831, 4, 2)])
def test_so_is_one_where_huge_numbers_cancel(engine, case):
    found = searched(far_apart(*case), engine)
    assert found.optimal and found.value == pytest.approx(brute_force.optimum(far_apart(*case)))


@each_engine
@settings(seeded, max_examples=25)
@given(far_apart_instances, st.sampled_from([Risk(0.5, 0.1), Risk(1, 0.5)]))
def test_so_is_one_under_risk(engine, instance, risk):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(search, "search", partial(search.search, roster=roster_of(engine)))
        found = solve(instance, Exact(), risk=risk)
    best = brute_force.best(instance, weight=risk.weight, tail=risk.tail)
    assert found.status == "optimal"
    assert found.lower_bound == close(instance, np.array(found.x), best)


@settings(seeded, max_examples=150)
@given(far_apart_instances, st.integers(0, 255))
def test_so_is_that_of_each_plan(instance, pick):
    decisions = brute_force.decisions(instance)
    x = decisions[pick % len(decisions)]
    found = evaluate(instance, x)
    assert found.is_exact
    slack = 1e-8 * (1 + x @ abs(instance.Q) @ x)
    assert found.profits == pytest.approx(brute_force.profits(instance, x), rel=1e-8, abs=slack)


@each_engine
@settings(seeded, max_examples=12)
@given(SCENARIOS, st.sampled_from(["orders", "projects", "stations"]), st.integers(0, 1000))
def test_each_engine_alone_with_any_number_of_scenarios(engine, omega, family, seed):
    instance = generate(7, omega, seed=seed, family=family)
    assert searched(instance, engine).value == pytest.approx(brute_force.optimum(instance))


def test_the_sparse_search_depth_first(monkeypatch):
    instance, levels, deal = generate(24, 9, family="stations"), [], sparse.SparseSearch._deal
    best = NativeSolver().solve(instance, Budget())
    monkeypatch.setattr(sparse, "_MEMORY", 0)
    monkeypatch.setattr(sparse.SparseSearch, "_deal", lambda *a: levels.append(dealt := deal(*a)) or dealt)
    assert searched(instance, "sparse").value == pytest.approx(best.value)
    assert len(levels) > 1 and {level for *_, level in levels} == {-np.inf}


def test_a_start_is_kept_with_no_time():
    instance = Instance(capacity=4, w=[4, 4], Q=[1, 2], a=[[2, 2]], T=[9, 9], R=[5, 5])
    assert solve(instance, Exact(), time_limit=0, start=[0, 0]).lower_bound == 18


@pytest.mark.skipif(not FAULTS.is_dir(), reason="the files of known faults are not beside the checkout")
@pytest.mark.parametrize(
    ("file", "asked", "optimum"),
    [
        ("rare_costly_scenario", {"risk": Risk(0.5, 0.1)}, 98.00034998250088),
        ("rare_costly_error", {"risk": Risk(1, 0.3)}, 99.9923337166475),
        ("pair_that_cannot_fit", {}, 40.66793742145634),
        ("pair_that_cannot_fit_error", {}, 13),
        ("impossible_scenario_risk", {"risk": Risk(0.5, 0.5)}, 119),
        ("impossible_scenario", {}, 296.3741897655241),
        ("worse_than_start", {"time_limit": 0, "start": [0, 0, 0, 0]}, 28),
    ],
)
def test_known_faults(file, asked, optimum):
    result = solve(read(FAULTS / f"{file}.json"), Exact(), **asked)
    assert result.lower_bound == pytest.approx(optimum, rel=1e-12)
    assert result.status == "optimal" or "start" in asked
