import numpy as np
import pytest

from tssqkp import InputError, Instance, generate, sample

NOTHING = np.zeros((1, 3, 3))
BASE = Instance(
    capacity=100, w=[100, 50, 0], Q=[[10, 4, -2], [4, 8, 0], [-2, 0, 6]], a=[[1, 1, 1]], T=NOTHING, R=NOTHING
)


def test_without_noise_every_scenario_is_the_first_stage():
    instance = sample(BASE, 2, weight_noise=0, profit_noise=0, addition_factor=0.5, removal_factor=2)
    assert instance.a.tolist() == [[100, 50, 0]] * 2
    assert instance.T[1].tolist() == [[5, 2, 0], [2, 4, 0], [0, 0, 3]]
    assert instance.R[1].tolist() == [[20, 8, 0], [8, 16, 0], [0, 0, 12]]
    assert np.array_equal(instance.Q, BASE.Q)


def test_the_noise_fills_its_range():
    instance = sample(BASE, 2000, weight_noise=0.1, profit_noise=0.5)
    assert set(instance.a[:, 0]) == set(range(90, 111))
    assert [instance.T[:, 0, 1].min(), instance.T[:, 0, 1].max()] == pytest.approx([1, 3], abs=0.01)
    assert instance.notices == ()


def test_a_larger_sample_extends_a_smaller_one():
    assert np.array_equal(sample(BASE, 9, seed=4).R[:3], sample(BASE, 3, seed=4).R)
    assert sample(BASE, 3, seed=4).hash != sample(BASE, 3, seed=5).hash


def test_replacing_real_scenarios_is_announced():
    assert "replaced" in sample(sample(BASE, 2), 3).notices[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weight_noise": 20}, "write 0.2"),
        ({"removal_factor": -1}, "removal_factor"),
        ({"removal_factor": 1e30}, "beyond the limit"),
        ({"omega": 10**9}, "GB"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        sample(BASE, **arguments)


def test_the_draws_never_change():
    assert sample(BASE, 4, seed=2).hash == "5887e52e777ec254"
    assert sample(generate(2001, 1, family="projects"), 2).hash == "2db465212cbbac3a"


def test_a_sample_without_arrays_extends_one_with_them(monkeypatch):
    monkeypatch.setattr("tssqkp.problem.families.sampling.array_scenarios", lambda _: 3)
    more = sample(BASE, 5)
    monkeypatch.undo()
    assert more.subset([0, 1, 2]).hash == sample(BASE, 3).hash
    assert more.hash != sample(BASE, 5).hash
