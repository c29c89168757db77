import pytest

from tssqkp import Exact, InputError, generate, solve
from tssqkp.problem.families.generator import fresh_scenarios


@pytest.mark.parametrize(
    ("family", "bins", "drawn", "fresh"),
    [
        ("rooms", 6, "247907141205d18b", "be46fd0dbdb37f4f"),
        ("fleet", 3, "4b46e722055a0bcf", "c8e734e2958e65b7"),
    ],
)
def test_the_draws_never_change(family, bins, drawn, fresh):
    instance = generate(30, 5, seed=3, family=family)
    assert (len(instance.bins), instance.name) == (bins, f"{family}-n30-bins{bins}-omega5-seed3")
    assert (instance.hash, fresh_scenarios(instance, 4, 50, 3, family).hash) == (drawn, fresh)


@pytest.mark.parametrize(
    ("family", "n", "bins", "omega", "seed", "optimum"),
    [
        ("rooms", 7, 2, 6, 0, 14510.3333),
        ("rooms", 5, 3, 6, 1, 21004.6667),
        ("rooms", 10, 3, 8, 0, 25642.0),
        ("fleet", 7, 2, 6, 0, 826.0),
        ("fleet", 5, 3, 6, 1, 549.0),
    ],
)
def test_optima_that_brute_force_or_highs_proved(family, n, bins, omega, seed, optimum):
    result = solve(generate(n, omega, seed=seed, family=family, bins=bins), Exact())
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(optimum, abs=1e-4))


@pytest.mark.parametrize("family", ["rooms", "fleet"])
def test_fresh_scenarios_and_replications_are_new_draws_of_the_same_job(family):
    instance = generate(9, 3000, family=family, bins=4)
    for other in (
        fresh_scenarios(instance, 2000, 50, 0, family),
        generate(9, 3000, family=family, bins=4, replication=1),
    ):
        assert (other.bins, other.rules, other.w.tolist()) == (
            instance.bins,
            instance.rules,
            instance.w.tolist(),
        )
        assert not set(map(bytes, other.a[:20])) & set(map(bytes, instance.a[:20]))
        assert other.a.mean(axis=0) == pytest.approx(instance.a.mean(axis=0), rel=0.04)
        assert other.a.std(axis=0) == pytest.approx(instance.a.std(axis=0), rel=0.15)
    with pytest.raises(InputError, match="an instance of that family"):
        fresh_scenarios(generate(9, 3), 2, 50, 0, family)


@pytest.mark.parametrize("family", ["rooms", "fleet"])
def test_the_smallest_sizes(family):
    for n in range(1, 5):
        assert generate(n, 1, family=family, bins=n).n == n


@pytest.mark.parametrize(("family", "bins"), [("paper", 2), ("rooms", 0), ("fleet", 2.5), ("fleet", 10**9)])
def test_a_wrong_number_of_bins(family, bins):
    with pytest.raises(InputError, match="bins"):
        generate(5, 2, family=family, bins=bins)
