import numpy as np
import pytest

from tssqkp import InputError, generate
from tssqkp.problem.families.generator import fresh_scenarios
from tssqkp.problem.families.shapes import SHAPES


@pytest.mark.parametrize(
    ("family", "drawn", "fresh"),
    [
        ("linear", "218447363e2f2186", "de037ccc13cf1670"),
        ("orders", "4c95ebdc0d74ecdd", "66b78eae8307d040"),
        ("projects", "5701c13e5d335865", "50beb848d5dd9ce0"),
        ("pallets", "c6f824ae8435a282", "7edb6bb42b4b27b0"),
        ("stations", "09fcf09bc1fe05d2", "b705ab0b978dc18a"),
        ("dense", "95a09a4d83922844", "0a8cfa65de6db13f"),
    ],
)
def test_the_draws_never_change_and_ignore_the_density(family, drawn, fresh):
    for density in (50, 5):
        instance = generate(20, 5, density, 3, family)
        assert (instance.hash, fresh_scenarios(instance, 4, density, 3, family).hash) == (drawn, fresh)


@pytest.mark.parametrize("family", SHAPES)
def test_more_scenarios_extend_fewer_at_any_size(family):
    for n in (1, 2, 7):
        few, more = (generate(n, omega, family=family) for omega in (1, 3))
        assert more.subset([0]).hash == few.hash


@pytest.mark.parametrize("family", SHAPES)
def test_fresh_scenarios_are_new_draws_of_the_same_distribution(family):
    instance = generate(12, 2000, seed=1, family=family)
    fresh = fresh_scenarios(instance, 2000, 50, 1, family)
    assert not set(map(bytes, fresh.a[:20])) & set(map(bytes, instance.a[:20]))
    for key in "aTR":
        expected = getattr(instance, key).mean(axis=0)
        assert getattr(fresh, key).mean(axis=0) == pytest.approx(expected, rel=0.03, abs=0.1)


@pytest.mark.parametrize("family", ["linear", "orders", "projects", "stations", "dense"])
def test_the_second_stage_follows_the_first(family):
    instance = generate(30, 300, family=family)
    earned = np.maximum(instance.Q, 0)
    assert instance.a.mean(axis=0) == pytest.approx(instance.w, rel=0.07, abs=0.3)
    assert instance.T.mean(axis=0) == pytest.approx(0.6 * earned, rel=0.05, abs=0.5)
    assert instance.R.mean(axis=0) == pytest.approx(1.3 * earned, rel=0.05, abs=0.5)


def test_each_shape_has_its_pairs():
    Q = {family: generate(120, 1, family=family).Q for family in SHAPES}
    partners = {
        family: np.count_nonzero(each - np.diag(each.diagonal()), axis=1) for family, each in Q.items()
    }
    assert not partners["linear"].any()
    assert set(partners["orders"][:-1]) == {1, 2, 3, 4, 5}
    assert partners["projects"].mean() == pytest.approx(3, abs=0.2)
    assert (Q["projects"] < 0).sum() / 120 == pytest.approx(1, abs=0.1)
    assert np.array_equal(Q["pallets"][0, 1:6], Q["pallets"][6, 7:12])
    assert (partners["stations"] == 119).all()
    assert partners["dense"].mean() == pytest.approx(59.5, abs=2)


def test_pallets_have_no_scenarios_for_other_items():
    with pytest.raises(InputError, match="an instance of that family"):
        fresh_scenarios(generate(10, 1), 2, 50, 0, "pallets")
