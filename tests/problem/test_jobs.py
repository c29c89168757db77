import numpy as np
import pytest

from tssqkp import InputError, generate
from tssqkp.problem.families.generator import fresh_scenarios
from tssqkp.problem.families.jobs import JOBS
from tssqkp.problem.instance import formulation_of


@pytest.mark.parametrize(
    ("family", "drawn", "fresh"),
    [
        ("cargo", "d510bb79320dce6e", "9fb3f24559acd4c1"),
        ("portfolio", "0a025ed2191bd27f", "837dd4a4327b04ed"),
        ("theatre", "eab7e6afee269f17", "048c6a510fbc910d"),
    ],
)
def test_the_draws_never_change_and_ignore_the_density(family, drawn, fresh):
    for density in (50, 5):
        instance = generate(30, 5, density, 3, family)
        assert (instance.hash, fresh_scenarios(instance, 4, density, 3, family).hash) == (drawn, fresh)


@pytest.mark.parametrize("family", JOBS)
def test_more_scenarios_extend_fewer_and_some_decision_is_feasible_at_any_size(family):
    for n in range(1, 18):
        few, more = (generate(n, omega, seed=n, family=family) for omega in (2, 500))
        assert more.subset([0, 1]).hash == few.hash
        x = np.zeros(n, dtype=np.int8)
        x[[rule.items[0] for rule in more.rules if rule.rule == "must"]] = 1
        assert more.fits(x) and formulation_of(more).legal(x, np.tile(x, (500, 1))).all()


@pytest.mark.parametrize(
    ("family", "extensions"),
    [
        ("cargo", {"several limits", "booking limits", "scenario capacities", "scenario profits"}),
        ("portfolio", {"scenario profits"}),
        ("theatre", {"booking limits", "overflow"}),
    ],
)
def test_fresh_scenarios_are_new_draws_of_the_same_job(family, extensions):
    instance = generate(16, 4000, seed=1, family=family)
    fresh = fresh_scenarios(instance, 3000, 50, 1, family)
    assert fresh.extensions == instance.extensions == extensions | {"rules", "fees", "pairs at the end"}
    assert (fresh.omega, fresh.rules, fresh.items) == (3000, instance.rules, instance.items)
    assert not set(map(bytes, fresh.a[:20])) & set(map(bytes, instance.a[:20]))
    for new, old in zip(fresh.limits, instance.limits, strict=True):
        assert new.a.mean(axis=0) == pytest.approx(old.a.mean(axis=0), rel=0.04)


def test_a_family_has_no_scenarios_for_another_model():
    with pytest.raises(InputError, match="an instance of that family"):
        fresh_scenarios(generate(10, 1), 2, 50, 0, "cargo")
    with pytest.raises(InputError, match="no scenarios for booking limits"):
        fresh_scenarios(generate(10, 1, family="theatre"), 2, 50, 0, "orders")
