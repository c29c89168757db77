import math

import pytest

from tssqkp import TssqkpError
from tssqkp.solvers.bounds import reconciled


def test_a_valid_bound_is_left_alone():
    assert [reconciled(1, upper, 1) for upper in (1, 2, math.inf)] == [1, 2, math.inf]


def test_rounding_is_measured_against_the_terms():
    assert reconciled(0.1 + 0.2, 0.3, 0.3) == 0.1 + 0.2
    assert reconciled(1, 0.9999, 1e12) == 1


@pytest.mark.parametrize(("lower", "upper"), [(199, 100), (1, 0.9999), (2e-20, 1e-20), (1, math.nan)])
def test_more_than_rounding_is_a_fault(lower, upper):
    with pytest.raises(TssqkpError, match="is below"):
        reconciled(lower, upper, lower)
