"""The stack that the kernels take their arrays from."""

import numpy as np
import pytest

from tssqkp import Budget, NativeSolver, generate
from tssqkp.solvers.native.runtime import meter


def allow(monkeypatch, size):
    NativeSolver().prepare()
    space = np.full(size + 4096, 0xFF, np.uint8)  # every double in it is NaN
    monkeypatch.setattr(meter, "_spare", [(space[:size], (space.ctypes.data + 63) & -64)])
    return space[size:]


@pytest.mark.parametrize(("n", "omega"), [(16, 1), (24, 20), (40, 2)])
def test_a_long_search_gives_its_arrays_back_and_reads_nothing_stale(n, omega, monkeypatch):
    instance = generate(n=n, omega=omega, density=50, seed=1)
    expected = NativeSolver().solve(instance, Budget())
    allow(monkeypatch, 2_000_000)
    found = NativeSolver().solve(instance, Budget())
    assert (found.value, found.x.tolist(), found.optimal) == (expected.value, expected.x.tolist(), True)


def test_too_little_space_is_an_error_and_nothing_is_written_past_it(monkeypatch):
    beyond = allow(monkeypatch, 8192)
    with pytest.raises(MemoryError, match="scratch space"):
        NativeSolver().solve(generate(n=20, omega=2), Budget())
    assert (beyond == 0xFF).all()
