from pathlib import Path

import numpy as np
import pytest

from tests import brute_force
from tests.solvers.mip.test_model import read_back
from tests.solvers.mip.test_solver import assert_solves, draw, name  # noqa: F401
from tssqkp import Budget, FullMIP, Instance, MipSolver, generate, read, solve
from tssqkp.solvers.mip.files import write_model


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
