import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests import brute_force
from tests.methods.cases import random_instance
from tssqkp import (
    EPHA,
    PHA,
    Budget,
    Context,
    InputError,
    Instance,
    LocalExecutor,
    MipSolver,
    NativeSolver,
    Observer,
    generate,
    solve,
)
from tssqkp.methods.scenarios import ScenarioProblems


class Worked:
    """The paper's algorithm, line by line, on a table of every f(x; ω)."""

    def __init__(self, instance, *, rounding=True, stagnation=True, rho=None, iterations=100):
        xs, p = brute_force.decisions(instance), instance.probabilities
        f = np.array(
            [[x @ instance.Q @ x + brute_force.recourse(instance, x, s) for x in xs] for s in range(len(p))]
        )
        rho = first = rho or len(p)
        x = xs[f.argmax(axis=1)]
        mean = p @ x
        prices = rho * (x - mean)
        self.alpha, self.rho = [p @ np.linalg.norm(x - mean, axis=1)], [rho]
        self.roundings = self.refusals = 0
        self.seen = list(x[p > 0])
        for k in range(iterations):
            if self.alpha[-1] <= 1e-5:
                break
            x = xs[(f - prices @ xs.T - rho / 2 * xs @ (1 - 2 * mean)).argmax(axis=1)]
            self.seen += list(x[p > 0])
            mean = p @ x
            if stagnation and (k + 1) % 5 == 0 and k + 1 >= 10:
                old, new = self.alpha[k - 9 : k - 4], self.alpha[k - 4 : k + 1]
                ranges = abs(max(old) - min(old) - max(new) + min(new))
                midpoints = abs(max(old) + min(old) - max(new) - min(new)) / 2
                rho += first / 2 if ranges <= 0.05 and midpoints <= 0.05 else 0
            rounded = np.array([0 if m <= 0.2 + 1e-12 else 1 if m >= 0.9 - 1e-12 else m for m in mean])
            if rounding and not np.allclose(rounded, mean):
                if instance.w @ rounded <= instance.capacity + 1e-12:
                    mean, self.roundings = rounded, self.roundings + 1
                else:
                    self.refusals += 1
            prices += rho * (x - mean)
            self.alpha.append(p @ np.linalg.norm(x - mean, axis=1))
            self.rho.append(rho)
        self.x = x[p.argmax()].tolist()
        self.wait_and_see = p @ f.max(axis=1)
        self.lagrangian = p @ (f - (prices - p @ prices) @ xs.T).max(axis=1)

    def check(self, result):
        assert result.alpha == pytest.approx(self.alpha, abs=1e-9)
        assert result.rho == pytest.approx(self.rho)
        assert result.iterations == len(self.alpha) - 1
        assert result.upper_bound == pytest.approx(min(self.wait_and_see, self.lagrangian))
        if self.alpha[-1] <= 1e-5:
            assert result.x == self.x


def test_traces_match_the_worked_algorithm_with_each_enhancement_on_and_off():
    worked = []
    for seed in range(12):
        instance = random_instance(seed, omega=8)
        for rounding, stagnation in (True, True), (True, False), (False, True):
            worked.append(Worked(instance, rounding=rounding, stagnation=stagnation, rho=0.7, iterations=40))
            method = EPHA(rounding=rounding, stagnation=stagnation, rho=0.7, max_iterations=40)
            worked[-1].check(solve(instance, method))
        Worked(instance, rounding=False, stagnation=False).check(solve(instance, PHA()))
    assert any(case.roundings for case in worked)
    assert any(case.rho[-1] > case.rho[0] for case in worked)
    assert any(case.lagrangian < case.wait_and_see - 0.1 for case in worked)


def test_trace_with_highs_where_rounding_acts():
    instance = random_instance(5, omega=8)
    worked = Worked(instance)
    assert worked.roundings
    worked.check(solve(instance, EPHA(), solver=MipSolver()))


def one_item(gains, penalties, probabilities=None):
    """An item worth 10 now. A scenario with a gain can add it instead; one with a penalty must drop it."""
    return Instance(
        capacity=1,
        w=[1],
        Q=[[10]],
        a=[[2 if penalty else 1] for penalty in penalties],
        T=[[[gain]] for gain in gains],
        R=[[[penalty]] for penalty in penalties],
        probabilities=probabilities,
    )


def test_rho_rises_by_hand():
    # Taking the item is worth 10 in one scenario and −10.2 in the other. With x̄ = 1/2 the prices move by ρ/2
    # an iteration and α stays at 1/2. They reach 5 after ten iterations, and ρ then rises.
    result = solve(one_item([0, 0], [0, 20.2]), EPHA(rho=1, max_iterations=15))
    assert result.alpha == [0.5] * 16
    assert result.rho == [1] * 10 + [1.5] * 5 + [2]


def test_a_scenario_whose_prices_favour_its_decision_is_not_solved_again():
    solves = []

    class Counting(NativeSolver):
        def solve(self, *arguments, **keywords):
            solves.append(arguments)
            return super().solve(*arguments, **keywords)

    # The first scenario takes the item, and the second declines it.
    context = Context(Counting(), LocalExecutor(1), Budget(), Observer())
    problems = ScenarioProblems(one_item([0, 0], [0, 20]), np.arange(2), context)
    for prices, count, values in ([0, 0], 2, [10, 0]), ([1, -1], 2, [11, 0]), ([2, 12], 3, [12, 2]):
        problems.solve(Budget(), np.array(prices, dtype=float)[:, None])
        assert (len(solves), problems.values.tolist()) == (count, values)


def test_rounding_by_hand():
    # One scenario in ten declines it. x̄ = 0.9 rounds to 1 from iteration 1, so α falls from 0.18 to 0.1.
    # That scenario sees −11 + 9 + 4 > 0 if ρ = 10. With ρ = 4 it sees −11 + 3.6 + 1.6, then −11 + 7.6 + 2.
    result = solve(one_item([0] * 10, [0] * 9 + [21]), EPHA(rho=4))
    assert result.alpha == pytest.approx([0.18, 0.1, 0.1, 0])
    assert (result.x, result.lower_bound) == ([1], pytest.approx(7.9))


def test_rounding_that_would_not_fit_is_refused():
    instance = Instance(capacity=1, w=[1, 1], Q=np.eye(2), a=[[1, 1]], T=[np.eye(2)], R=[np.eye(2)])
    method = EPHA(round_down=0.01)
    for mean, consensus in ([0.95, 0.05], [0.95, 0.05]), ([0.95, 0.005], [1, 0]):
        state = SimpleNamespace(instance=instance, mean=np.array(mean))
        assert method._papers_consensus(state).tolist() == consensus


def test_cycling_returns_the_best_decision_seen():
    # A large ρ makes the two scenarios swap their decisions for ever.
    instance = one_item([0, 0], [0, 19])
    result = solve(instance, PHA(rho=100, max_iterations=30))
    assert (result.status, result.iterations) == ("iteration_limit", 30)
    assert result.alpha == [0.5] * 31
    assert (result.x, result.lower_bound) == ([1], 0.5)


def test_without_consensus_no_decision_seen_is_better():
    for seed in range(10):
        instance = random_instance(seed, n=6)
        worked = Worked(instance, rho=0.01, iterations=2)
        result = solve(instance, EPHA(rho=0.01, max_iterations=2))
        assert result.lower_bound >= max(brute_force.value(instance, x) for x in worked.seen) - 1e-9


def test_a_loose_tolerance_still_gives_a_feasible_decision():
    for seed in range(10):
        instance = random_instance(seed)
        result = solve(instance, PHA(tolerance=10))
        assert result.iterations == 0
        assert instance.fits(result.x)


def test_without_the_lagrangian_bound_it_is_wait_and_see():
    instance = random_instance(5)
    result = solve(instance, EPHA(lagrangian_bound=False))
    assert result.upper_bound == pytest.approx(Worked(instance).wait_and_see)
    assert "bound" not in result.phase_seconds
    assert "bound" in solve(instance, EPHA()).phase_seconds


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("rho", 0),
        ("rho", math.inf),
        ("max_iterations", -1),
        ("max_iterations", 2.5),
        ("tolerance", math.nan),
        ("lagrangian_bound", "yes"),
        ("rounding", 1),
        ("round_down", 1.5),
        ("round_up", 0.1),
        ("windows", 1),
        ("window_size", True),
        ("range_tolerance", -1),
        ("midpoint_tolerance", "small"),
        ("rho_increase", 0),
    ],
)
def test_a_wrong_setting_names_its_key(key, value):
    with pytest.raises(InputError, match=f"method.{key} must"):
        EPHA(**{key: value})


@pytest.mark.parametrize("method", [EPHA(rho="auto"), PHA(rho=3)])
def test_a_gap_limit_ends_the_same_iterations_early_with_true_bounds(method):
    instance = generate(8, 12, seed=2, family="linear")
    whole, first = solve(instance, method), solve(instance, replace(method, max_iterations=0))
    optimum = max(brute_force.value(instance, x) for x in brute_force.decisions(instance))
    wait_and_see = solve(instance, replace(method, max_iterations=0, lagrangian_bound=False))
    # Only a Lagrangian bound can meet this limit.
    limit = 0.95 * 100 * (1 - optimum / wait_and_see.upper_bound)
    early = solve(instance, method, gap_limit=limit)
    assert (early.status, early.gap_percent <= limit) == ("gap_limit", True)
    assert early.iterations < whole.iterations
    assert early.alpha == whole.alpha[: len(early.alpha)]
    assert early.lower_bound == pytest.approx(brute_force.value(instance, np.array(early.x)))
    assert optimum <= early.upper_bound
    assert solve(instance, method, gap_limit=50).alpha == first.alpha
    assert solve(instance, method, gap_limit=1e-6).alpha == whole.alpha


def test_under_a_gap_limit_the_bound_falls_after_every_fifth_iteration():
    iterations, first_seen = [], {}

    class Watching(Observer):
        def on_iteration(self, iteration, alpha, rho):
            iterations.append(iteration)

        def on_bounds(self, seconds, lower, upper):
            first_seen.setdefault(upper, iterations[-1] if iterations else 0)

    instance = generate(8, 12, seed=2, family="linear")
    solve(instance, PHA(rho=0.1, max_iterations=15), gap_limit=1e-6, observer=Watching())
    assert set(first_seen.values()) == {0, 5, 10, 15}


def test_a_consensus_of_unproven_decisions_competes_with_those_seen():
    class Unproving(NativeSolver):
        def solve(self, *arguments):
            return replace(super().solve(*arguments), bound=math.inf, optimal=False, exhausted=True)

    # Nine scenarios gain 10 from the item and one loses 100. So strong a penalty makes all take it.
    instance, method = one_item([0] * 10, [0] * 9 + [110]), PHA(rho=1000)
    proven, unproven = (solve(instance, method, solver=each, fallback=False) for each in (None, Unproving()))
    assert (proven.status, proven.x, proven.lower_bound) == ("converged", [1], pytest.approx(-1))
    assert (unproven.status, unproven.x, unproven.alpha) == ("converged", [0], proven.alpha)
