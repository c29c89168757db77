import json

import numpy as np
import pytest

from tests import business_brute_force as business
from tssqkp import InputError, Instance, Limit, Rule, generate, read, sample, write
from tssqkp.problem.instance import formulation_of

CASES = business.cases(seeds=1)
LORRY = {
    "items": ["oven", "fridge"],
    "limits": [{"name": "weight", "capacity": 100, "w": [60, 50], "a": [[65, 50], [55, 45]]}],
    "Q": [30, 40],
    "rules": [{"rule": "needs", "items": ["fridge", "oven"]}],
    "remove_fee": ["never", None],
}


def stated(instance):
    limits = [
        {key: np.asarray(value).tolist() for key, value in vars(each).items()} for each in instance.limits
    ]
    return instance.hash, instance.extensions, instance.rules, instance.items, limits


@pytest.mark.parametrize("suffix", ["json", "npz"])
@pytest.mark.parametrize("name", [*CASES, "cargo", "portfolio", "theatre"])
def test_each_extension_reads_back_in_version_3(tmp_path, name, suffix):
    instance = business.instance(CASES[name]) if name in CASES else generate(9, 9, family=name)
    write(instance, path := tmp_path / f"job.{suffix}")
    again = read(path)
    version = (np.load(path) if suffix == "npz" else json.loads(path.read_text()))["format_version"]
    assert version == 3
    assert again.hash == instance.hash and not again.notices
    if instance.extensions:
        assert stated(again) == stated(instance)


def test_json_has_the_defaults_of_python(tmp_path):
    (path := tmp_path / "lorry.json").write_text(json.dumps(LORRY))
    same = Instance(
        limits=[Limit(**LORRY["limits"][0])],
        Q=[30, 40],
        rules=[Rule("needs", [1, 0])],
        remove_fee=[np.inf, 0],
    )
    assert read(path).hash == same.hash
    assert (read(path).add_fee == np.inf).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"capacity": 5}, "unknown key 'capacity' in an instance with limits"),
        ({"limits": []}, "limits is empty"),
        ({"limits": {"name": "a"}}, "limits must be a list of objects"),
        ({"limits": [{"name": "a", "capacity": 1, "w": [1, 1]}]}, r"'a' is missing from limits\[0\]"),
        ({"rules": [{"rule": "must", "item": [0]}]}, "Did you mean 'items'"),
        ({"rules": [{"rule": "must", "items": ["van"]}]}, "names 'van'"),
        ({"scenarios": [{}]}, r"there are 1 scenarios, but limits\[0\].a has 2"),
        ({"add_fee": ["soon", 1]}, "add_fee holds 'soon'"),
        ({"add_fee": [[1], [1, 2]]}, "add_fee"),
    ],
)
def test_wrong_json_is_refused(tmp_path, change, message):
    (path := tmp_path / "lorry.json").write_text(json.dumps(LORRY | change))
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"limits": None}, "one such for each of limits"),
        ({"limits": ["weight"]}, "but there are 1 limits"),
        ({"rule_items": None}, "'rule_items' is missing"),
        ({"rule_items": [0]}, "rule_sizes must be whole numbers that sum to 1"),
        ({"profits": np.ones((9, 2))}, "profits has shape"),
        ({"booking_limit": ["soon", ""]}, "booking_limit must be a number"),
        ({"scenario_capacities": [1, 2]}, "scenario_capacities must be a list"),
    ],
)
def test_a_wrong_archive_is_refused(tmp_path, change, message):
    write(generate(9, 2, family="cargo"), path := tmp_path / "job.npz")
    np.savez(
        path, **{key: value for key, value in (dict(np.load(path)) | change).items() if value is not None}
    )
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize("name", CASES)
def test_sampling_keeps_each_extension(tmp_path, name):
    base = business.instance(CASES[name])
    few, sampled = sample(base, 3), sample(base, 40)
    assert (sampled.extensions, sampled.rules) == (base.extensions, base.rules)
    assert sampled.subset([0, 1, 2]).hash == few.hash
    for new, old in zip(sampled.limits, base.limits, strict=True):
        assert new.a.shape == (40, base.n) and (new.a <= 1.2 * old.w + 0.5).all()
        assert (new.booking_limit, new.overflow_price) == (old.booking_limit, old.overflow_price)
    for allowed in ("addable", "removable"):
        new, old = (getattr(formulation_of(each), allowed) for each in (sampled, base))
        assert set(map(bytes, new)) <= set(map(bytes, old))
    write(sampled, tmp_path / "sampled.npz")  # reading checks that no change is stated twice
    assert read(tmp_path / "sampled.npz").hash == sampled.hash


def test_a_sampled_no_show_has_neither_load_nor_profit():
    sampled = sample(generate(20, 30, family="cargo"), 50)
    assert (sampled.profits == 0).any()
    assert np.array_equal(sampled.profits == 0, sampled.a == 0)


def test_one_capacity_replaces_none_of_several(tmp_path):
    write(generate(9, 2, family="cargo"), tmp_path / "job.json")
    with pytest.raises(InputError, match="which of the limits"):
        read(tmp_path / "job.json", capacity=5)
