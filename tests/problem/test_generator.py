import numpy as np
import pytest

from tssqkp import InputError, generate
from tssqkp.problem.families.generator import fresh_scenarios


@pytest.mark.parametrize(
    ("arguments", "digest"),
    [
        ((1, 1, 50, 0, "paper"), "123a68814fc5241d"),
        ((10, 50, 25, 3, "paper"), "d57d2150a7f339d3"),
        ((20, 100, 50, 0, "paper"), "bdc4b55884de3182"),
        ((20.0, 100, 50.0, np.int64(0), "paper"), "bdc4b55884de3182"),
        ((20, 7, 100, 9, "balanced"), "bb92a79bc6bbb958"),
    ],
)
def test_the_draws_never_change(arguments, digest):
    assert generate(*arguments).hash == digest


@pytest.mark.parametrize(("family", "top"), [("paper", 50), ("balanced", 100)])
def test_the_ranges_and_the_density(family, top):
    instance = generate(n=16, omega=50, density=25, family=family)
    assert (instance.a.min(), instance.a.max(), instance.T.max(), instance.R.max()) == (50, 100, top, top)
    assert 50 <= instance.capacity <= min(instance.w.sum(), instance.a.sum(axis=1).min())
    for matrix in (instance.Q, *instance.T, *instance.R):
        assert np.count_nonzero(np.triu(matrix, 1)) == 30
        assert matrix.diagonal().min() >= 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"density": 0.5}, "did you mean density=50"),
        ({"density": 101}, "density must be a whole number from 0 to 100"),
        ({"n": 0}, "n must be"),
        ({"n": 2.5}, "n must be"),
        ({"n": "20"}, "n must be"),
        ({"omega": float("nan")}, "omega must be"),
        ({"seed": -1}, "seed must be"),
        ({"family": "papers"}, "one of paper, balanced, linear"),
        ({"n": 1000, "omega": 1000}, "would need 16 GB"),
        ({"n": 10**9}, "too large"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        generate(**arguments)


def test_fresh_scenarios_keep_the_first_stage_and_repeat_no_scenario():
    instance = generate(n=10, omega=20)
    fresh = fresh_scenarios(instance, 20, 50, 0, "paper")
    assert (fresh.capacity, fresh.w.tolist()) == (instance.capacity, instance.w.tolist())
    assert np.array_equal(fresh.Q, instance.Q)
    assert not set(map(bytes, fresh.a)) & set(map(bytes, instance.a))
    assert fresh.hash == fresh_scenarios(instance, 20, 50, 0, "paper").hash
    assert fresh.hash != fresh_scenarios(instance, 20, 50, 1, "paper").hash
