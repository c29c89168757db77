"""The whole search against brute force, HiGHS and published values."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import brute_force
from tests.solvers.native.strategies import Countdown, instances, seeded, tolerance
from tssqkp import (
    Budget,
    Exact,
    FullMIP,
    Instance,
    LocalExecutor,
    NativeSolver,
    evaluate,
    generate,
    read,
    solve,
)
from tssqkp.solvers.native.dense import driver
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.runtime import meter

CHECKOUT = Path(__file__).parents[3]
PUBLIC = CHECKOUT.parent / "shared" / "data" / "qkp"


@settings(seeded, max_examples=400)
@given(instances(1, 8))
def test_the_optimum_is_that_of_brute_force(instance):
    solution = NativeSolver().solve(instance, Budget())
    optimum = pytest.approx(brute_force.optimum(instance), abs=tolerance(instance, solution.x))
    assert solution.optimal
    assert instance.fits(solution.x)
    assert (solution.value, solution.bound, brute_force.value(instance, solution.x)) == (optimum,) * 3


@settings(seeded, max_examples=150)
@given(instances(2, 8), st.integers(0, 200), st.booleans())
def test_a_stop_at_any_moment_leaves_valid_bounds(instance, polls, hinted):
    hint = brute_force.decisions(instance)[-1].astype(np.int8) if hinted else None
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(meter, "_POLL_INTERVAL", 1500)
        solution = NativeSolver().solve(instance, Countdown(polls), hint)
    slack = tolerance(instance, solution.x)
    assert instance.fits(solution.x)
    assert solution.value <= brute_force.value(instance, solution.x) + slack
    assert solution.bound >= brute_force.optimum(instance) - slack


@pytest.mark.parametrize(
    ("n", "density", "family"), [(22, 25, "balanced"), (28, 25, "paper"), (40, 75, "paper")]
)
def test_a_stop_in_a_long_search_leaves_valid_bounds(n, density, family, monkeypatch):
    instance = generate(n=n, omega=3, density=density, seed=1, family=family)
    optimum = NativeSolver().solve(instance, Budget()).value
    monkeypatch.setattr(meter, "_POLL_INTERVAL", 20_000)
    stopped = [NativeSolver().solve(instance, Countdown(int(polls))) for polls in 1.4 ** np.arange(22)]
    assert len({solution.bound for solution in stopped}) > 3
    for solution in stopped:
        assert solution.value - 1e-6 <= evaluate(instance, solution.x).value <= optimum + 1e-6
        assert solution.bound >= optimum - 1e-6


@pytest.mark.parametrize(
    ("n", "omega", "density", "family"),
    [(12, 3, 75, "balanced"), (14, 2, 50, "paper"), (17, 2, 25, "balanced"), (20, 2, 25, "paper")],
)
def test_the_optimum_is_that_of_highs(n, omega, density, family):
    instance = generate(n=n, omega=omega, density=density, seed=3, family=family)
    ours, theirs = solve(instance, Exact()), solve(instance, FullMIP())
    assert ours.status == theirs.status == "optimal"
    assert ours.lower_bound == pytest.approx(theirs.upper_bound, rel=1e-8)


def test_more_than_64_items_with_recourse():
    """Three items fit in either stage, so every plan can be listed."""
    drawn, n = generate(n=70, omega=2, density=50), 70
    triples = np.array([(i, j, k) for i in range(n) for j in range(i) for k in range(j)])
    instance = Instance(
        capacity=3, w=np.ones(n), Q=3 * drawn.Q, a=np.ones((2, n)), T=drawn.T, R=drawn.R * 100
    )

    def best(matrix):
        return matrix[triples[:, :, None], triples[:, None, :]].sum(axis=(1, 2)).max()

    result = solve(instance, Exact())
    assert result.status == "optimal"
    assert evaluate(instance, np.zeros(n)).value == (best(instance.T[0]) + best(instance.T[1])) / 2
    assert result.lower_bound == best(instance.Q)  # no exchange repays a penalty that high


def test_the_result_does_not_depend_on_the_threads():
    instance = generate(n=22, omega=40, density=25, family="balanced")
    results = [solve(instance, Exact(), executor=LocalExecutor(workers)) for workers in (1, 2, 5)]
    assert {(tuple(r.x), r.lower_bound, r.upper_bound, r.status) for r in results} == {
        (tuple(results[0].x), results[0].lower_bound, results[0].lower_bound, "optimal")
    }


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_sample_of_the_listed_optima():
    rows = rows_of(CHECKOUT / "experiments" / "results" / "optima.csv")
    assert len(rows) == 800
    for row in rows[::37]:
        instance = generate(**{key: int(row[key]) for key in ("n", "omega", "density", "seed")})
        listed = pytest.approx(float(row["value"]), rel=1e-10)
        assert instance.hash == row["instance_hash"]
        assert solve(instance, Exact()).upper_bound == listed
        assert evaluate(instance, [int(digit) for digit in row["x"]]).value == listed


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public knapsack files are not beside the checkout")
def test_the_public_files_with_100_items():
    rows = [row for row in rows_of(PUBLIC / "values.csv") if row["file"].startswith("jeu_100")]
    assert len(rows) >= 20
    for row in rows:
        result = solve(read(PUBLIC / row["file"]), Exact())
        assert (result.status, result.lower_bound) == ("optimal", float(row["value"])), row["file"]


def test_a_first_decision_that_workers_had_no_time_for_is_still_valued(monkeypatch):
    """With so many items the root keeps the greater bound, and so would be asked about for ever."""

    class TooLate(LocalExecutor):
        def map(self, function, instance, tasks, budget):
            budget.end()
            return [None] * len(tasks)

    monkeypatch.setattr(driver, "_WORTH_SHARING", 0)
    instance, hint = generate(n=300, omega=3, family="balanced"), None
    for _ in range(2):  # the second time, the hint is the root's own decision
        incumbent = Incumbent(np.zeros(instance.n, np.int8))
        driver.DenseSearch(Job.of(instance, Budget(60), hint, TooLate(2)), incumbent).advance()
        hint = incumbent.x
        assert -np.inf < incumbent.value <= evaluate(instance, hint, time_limit=0.1).upper_bound
