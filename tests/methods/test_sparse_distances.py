import numpy as np
import pytest

from tssqkp import Budget, Context, Instance, LocalExecutor, NativeSolver, Observer, generate
from tssqkp.methods.clustering.distances import euclidean
from tssqkp.methods.clustering.relaxation import relaxed_decision

CONTEXT = Context(NativeSolver(), LocalExecutor(1), Budget(), Observer())


def test_distances_do_not_depend_on_the_storage():
    listed, every = generate(12, 4, family="projects"), np.arange(4)
    full = Instance(**{key: getattr(listed, key) for key in ("capacity", "w", "Q", "a", "T", "R")})
    assert euclidean(listed, every, every, CONTEXT) == pytest.approx(euclidean(full, every, every, CONTEXT))
    assert relaxed_decision(listed, 2, Budget()) == pytest.approx(relaxed_decision(full, 2, Budget()))


def test_distances_need_no_arrays():
    instance, both = generate(2001, 2, family="orders"), np.arange(2)
    assert euclidean(instance, both, both, CONTEXT)[0, 1] > 0
    assert 0 < instance.w @ relaxed_decision(instance, 1, Budget()) <= instance.capacity * (1 + 1e-6)
