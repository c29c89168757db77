from pathlib import Path

import numpy as np
import pytest

from tests import brute_force
from tests import business_brute_force as business
from tests.solvers.mip.test_model import read_back
from tests.solvers.mip.test_solver import assert_solves, draw, name  # noqa: F401
from tssqkp import Budget, FullMIP, Instance, MipSolver, Risk, generate, read, solve
from tssqkp.solvers.mip.files import write_model

FAULTS = Path(__file__).parents[4] / "shared" / "data" / "faults"
needs_faults = pytest.mark.skipif(not FAULTS.exists(), reason="the shared data is not beside the checkout")


def changed(instance, **changes):
    keys = ("capacity", "w", "Q", "a", "T", "R", "probabilities")
    return Instance(**{key: getattr(instance, key) for key in keys} | changes)


def never_together():
    example = read(Path(__file__).parents[3] / "experiments" / "example.json")
    Q = example.Q.copy()
    Q[0, 2] = Q[2, 0] = -1e20
    return changed(example, Q=Q)


def equal_weights(n, weight, capacity):
    return Instance(capacity=capacity, w=[weight] * n, Q=np.arange(1, n + 1), a=[[weight] * n])


CASES = {
    "never removed": (lambda: Instance(capacity=2, w=[1] * 3, Q=[10, 7, 5], a=[[1] * 3], R=[1e30] * 3), 17),
    "never together": (never_together, None),
    "never fits": (
        lambda: Instance(capacity=2, w=[3, 1, 2], Q=[1e25, 7, 5], a=[[3, 1, 2]], T=[1e25, 0, 0]),
        7,
    ),
    "0.7 in 1.4": (lambda: equal_weights(100, 0.7, 1.4), 199),
    "0.1 in 0.5": (lambda: equal_weights(500, 0.1, 0.5), 2490),
}


@pytest.mark.parametrize("case", CASES)
def test_the_model_and_its_file_have_the_right_optimum(tmp_path, case):
    instance = CASES[case][0]()
    optimum = CASES[case][1] or brute_force.optimum(instance)
    solution = MipSolver().solve(instance, Budget())
    assert (solution.value, solution.bound, solution.optimal) == (optimum, optimum, True)
    write_model(instance, tmp_path / "model.lp")
    assert read_back(tmp_path / "model.lp").getObjectiveValue() == pytest.approx(optimum)


def spiked(seed, keys, signs):
    """A small instance in which some entries are huge."""
    instance, random = draw(seed), np.random.RandomState(seed)

    def spike(array, sign):
        huge = sign * 10.0 ** random.randint(6, 30, array.shape)
        return np.where(random.rand(*array.shape) < 0.1, huge, array)

    return changed(instance, **{k: spike(getattr(instance, k), s) for k, s in zip(keys, signs, strict=True)})


def test_huge_penalties_cost_no_precision(name):  # noqa: F811
    for seed in range(12):
        assert_solves(MipSolver(name), spiked(seed, "QR", (-1, 1)))


def test_beside_huge_profits_the_bounds_stay_true(name):  # noqa: F811
    for seed in range(12):
        instance = spiked(seed, "QTR", ((-1) ** seed, 1, 1))
        solution, optimum = MipSolver(name).solve(instance, Budget()), brute_force.optimum(instance)
        assert solution.bound >= optimum * (1 - 1e-9)
        assert brute_force.value(instance, solution.x) >= solution.value * (1 - 1e-9)
        assert bool(solution.notices) == (solution.bound > solution.value) != solution.optimal


def test_a_proof_beyond_the_solvers_precision_is_not_claimed():
    # The first item is worth 1e20, but always has to be removed at a greater cost.
    instance = Instance(capacity=2, w=[1] * 4, Q=[1e20, 10, 7, 5], a=[[3, 1, 1, 1]], R=[2e20, 0, 0, 0])
    result = solve(instance, FullMIP())
    assert result.status == "completed"
    assert result.upper_bound > 17 >= result.lower_bound
    assert any("precision does not cover coefficients from 5 to 2e+20" in each for each in result.notices)


def test_a_large_sparse_model_follows_the_nonzeros(tmp_path):
    instance = generate(2001, 1, family="projects")
    write_model(instance, tmp_path / "model.lp")
    assert 2001 * 100 < (tmp_path / "model.lp").stat().st_size < 2001 * 1000


@needs_faults
@pytest.mark.parametrize(
    ("file", "risk", "optimum"),
    [
        ("rare_costly_scenario", Risk(0.5, 0.1), 98.00034998250088),
        ("rare_costly_error", Risk(1, 0.3), 99.9923337166475),
        ("pair_that_cannot_fit", Risk(), 40.66793742145634),
        ("impossible_scenario_risk", Risk(0.5, 0.5), 119),
        ("impossible_scenario", Risk(), 296.3741897655241),
    ],
)
def test_huge_numbers_that_are_rare_or_impossible_leave_the_proof(name, file, risk, optimum):  # noqa: F811
    result = solve(read(FAULTS / f"{file}.json"), FullMIP(), solver=MipSolver(name), risk=risk)
    assert result.status == "optimal"
    assert [result.lower_bound, result.upper_bound] == pytest.approx([optimum] * 2, rel=1e-12)


@pytest.mark.parametrize("unit", [10, 7.31, 1_000_003])
def test_many_sets_just_above_the_capacity_do_not_delay_the_proof(unit):
    sizes = np.random.RandomState(0).randint(10, 500, 60)
    w = np.round(sizes * unit, 2)
    solution = MipSolver().solve(
        Instance(capacity=5000.99 * unit, w=w, Q=sizes, a=[w], R=2 * sizes), Budget(60)
    )
    assert (solution.value, solution.optimal) == (5000, True)


def test_a_large_capacity_with_no_common_divisor_is_exact(name):  # noqa: F811
    for seed in range(3):
        w = np.random.RandomState(seed).randint(10**8, 10**9, 9)
        for capacity in (w[:4].sum(), w[:4].sum() - 1):
            assert_solves(MipSolver(name), Instance(capacity=capacity, w=w, Q=w, a=[w], R=2 * w))


def far_apart(seed):
    """A case with probabilities, profits, prices or differences that are up to 1e13 apart, and a risk."""
    rng = np.random.default_rng(seed)
    case = business.draw(seed, [each for each in business.FEATURES if seed % 2 and rng.random() < 0.35], 5)
    kind, huge, p = seed // 2 % 6, 10.0 ** rng.integers(3, 14), case["probabilities"]
    if kind < 3:
        p[0] = 10.0 ** -rng.integers(3, 13)
        p /= p.sum()
        if (key := "RRT"[kind]) in case:
            case[key][0] *= huge if kind else 10 ** rng.uniform(-1, 3) / p[0]
    elif kind == 3:
        case["Q"][0, 1] = case["Q"][1, 0] = huge * rng.choice([-1, 1])
    elif kind == 4:
        for limit in case["limits"]:
            limit["a"] *= 1 + 1e-9 * rng.normal(size=limit["a"].shape)
            if limit.get("overflow_price"):
                limit["overflow_price"] *= 10.0 ** rng.integers(-6, 8)
    else:
        case["Q"] = np.diag(1 + rng.random(5) * 10.0 ** -rng.integers(4, 9)) * 10.0 ** rng.integers(-5, 9)
    return case, {"weight": float(rng.choice([0, 0.5, 1])), "tail": float(rng.choice([0.01, 0.1, 0.5, 1]))}


def test_where_numbers_are_far_apart_no_bound_or_proof_is_false(name):  # noqa: F811
    proofs = 0
    for case, risk in map(far_apart, range(48)):
        solution = MipSolver(name).solve(business.instance(case), Budget(), risk=Risk(**risk))
        optimum, proofs = business.optimum(case, **risk), proofs + solution.optimal
        rounding = 2e-9 * abs(optimum) if np.isfinite(optimum) else 0
        assert solution.value - rounding <= optimum <= solution.bound + rounding
        assert solution.optimal == (solution.value == solution.bound) != bool(solution.notices)
    assert proofs >= 32
