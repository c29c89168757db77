import pickle
import re

import numpy as np
import pytest

from tests.restating import with_linear
from tssqkp import InputError, Instance, generate


def build(**changes):
    arguments = {
        "capacity": 120,
        "w": [60, 70],
        "Q": [[10, 3], [3, 8]],
        "a": [[65, 80], [60, 50]],
        "T": [[[4, 1], [1, 2]]] * 2,
        "R": [[[5, 0], [0, 6]]] * 2,
    }
    return Instance(**arguments | changes)


def arrays(instance):
    return [instance.w, instance.Q, instance.a, instance.T, instance.R, instance.probabilities]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"capacity": -1}, "capacity must not be negative"),
        ({"capacity": "120"}, "capacity must be a number, without quotes"),
        ({"capacity": float("inf")}, "capacity must be a finite number"),
        ({"w": []}, "w is empty"),
        ({"w": 3}, "w must be a list"),
        ({"w": [60, -1]}, "w[1] must not be negative"),
        ({"w": [60, True]}, "w[1] must be a number"),
        ({"w": [60, None]}, "w[1] must be a number"),
        ({"w": [60, 10**400]}, "w holds a number beyond"),
        ({"w": np.array([1j, 2])}, "w[0] must be a number"),
        ({"w": np.ma.array([1, 2], mask=[0, 1])}, "w has masked entries"),
        ({"Q": [[1, 2], [3]]}, "Q[1] has 1 entries, but must have 2"),
        ({"Q": [[1, 2], [np.nan, 1]]}, "Q[1][0] must be a finite number"),
        ({"Q": [[1, 2], [-1e300, 1]]}, "Q[1][0] is -1e+300, beyond the limit"),
        ({"T": np.zeros((3, 2, 2))}, "T has shape (3, 2, 2), but must have shape (2, 2, 2)"),
        ({"R": [np.eye(2), -np.eye(2)]}, "R[1][0][0] must not be negative"),
        ({"probabilities": [0.5, 0.4]}, "sum to 0.9"),
        ({"probabilities": [50, 50]}, "Divide percentages by 100"),
        ({"probabilities": [1.5, -0.5]}, "probabilities[1] must not be negative"),
        ({"items": ["one"]}, "items has 1 names, but w has 2"),
        ({"items": "ab"}, "items must be a list"),
        ({"items": ["one", "one"]}, "items[0] and items[1] are both called 'one'"),
        ({"name": "\ud800"}, "name holds a character"),
    ],
)
def test_wrong_data_is_refused_with_its_place(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build(**changes)


def test_an_asymmetric_matrix_stands_for_its_quadratic_form():
    instance = build(Q=[[10, -6], [0, 8]], T=[np.eye(2), [[0, 1], [0, 0]]])
    assert instance.Q.tolist() == [[10, -3], [-3, 8]]
    assert instance.T[1].tolist() == [[0, 0.5], [0.5, 0]]
    assert [notice.split(".")[0] for notice in instance.notices] == [
        "Q is not symmetric",
        "T is not symmetric in scenario 1",
    ]
    assert build().notices == ()


def test_probabilities_are_scaled_only_once():
    scaled = build(probabilities=[0.33333, 0.66666]).probabilities
    assert scaled == pytest.approx([1 / 3, 2 / 3], rel=1e-15)
    assert build(probabilities=scaled).probabilities.tolist() == scaled.tolist()


def test_the_callers_arrays_and_the_instances_are_separate():
    Q = np.array([[10.0, 6], [0, 8]])
    instance = build(Q=Q)
    assert Q[1, 0] == 0
    Q[0, 0] = 99
    assert instance.hash == build().hash


@pytest.mark.parametrize("protocol", [4, 5])
def test_every_derived_instance_is_read_only(protocol):
    instance = build(Q=np.asfortranarray([[10, 3], [3, 8]]))
    unpickled = pickle.loads(pickle.dumps(instance, protocol))
    assert unpickled.hash == instance.hash
    for each in (
        instance,
        unpickled,
        instance.subset([1]),
        instance.subset([1, 0]),
        with_linear(instance, [1, 2]),
    ):
        assert all(array.flags.c_contiguous and not array.flags.writeable for array in arrays(each))


def test_a_subset_copies_no_more_than_it_must():
    instance = generate(n=4, omega=5)
    assert np.shares_memory(instance.subset([3]).T, instance.T)
    assert instance.subset([0, 2]).probabilities.tolist() == [0.5, 0.5]


@pytest.mark.parametrize(
    "arguments",
    [([],), (1,), ([2],), ([-1],), ([0.5],), ([False, True],), ([[0]],), ([0, 1], [1]), ([0, 1], [2, -1])],
    ids=str,
)
def test_a_wrong_subset_is_refused(arguments):
    with pytest.raises(InputError, match="scenarios" if len(arguments) == 1 else "probabilities"):
        build().subset(*arguments)


def test_decimal_weights_fit_as_written():
    assert build(w=[0.1, 0.2], capacity=0.3).fits([1, 1])
    assert not build(w=[5e11, 5e11 + 1], capacity=1e12).fits([1, 1])
