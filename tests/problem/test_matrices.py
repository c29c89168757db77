import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from tests.restating import with_linear
from tssqkp import InputError, Instance, generate, sample
from tssqkp.problem.instance import formulation_of, one_scenario, restated
from tssqkp.problem.sizes import array_scenarios


def twins(shared=False):
    """One instance by its nonzeros, and the same from arrays."""
    drawn, rows = generate(9, 4, family="projects"), [0] * 4 if shared else slice(None)
    arrays = {"capacity": drawn.capacity, "w": drawn.w, "a": drawn.a, "probabilities": [0.1, 0.2, 0.3, 0.4]}
    T, R = drawn.T[rows], drawn.R[rows]
    lists = {"T": [*map(sparse.coo_array, T)], "R": [*map(sparse.csc_matrix, R)]}
    return Instance(Q=sparse.csr_array(drawn.Q), **arrays, **lists), Instance(Q=drawn.Q, T=T, R=R, **arrays)


DERIVED = {
    "itself": lambda instance: instance,
    "one": lambda instance: instance.subset([2]),
    "several": lambda instance: instance.subset([3, 1, 3]),
    "shifted": lambda instance: with_linear(instance, np.arange(9)),
    "scenario": lambda instance: one_scenario(instance, 1, np.arange(9)).subset([0, 0]),
    "mean": lambda instance: restated(instance, formulation_of(instance).mean_scenario()),
    "pickled": lambda instance: pickle.loads(pickle.dumps(instance)),
}


@pytest.mark.parametrize("derive", DERIVED)
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("used", [False, True])
def test_lists_and_arrays_hold_the_same_matrices(derive, shared, used):
    originals = twins(shared)
    if used:
        assert all(
            each.T.any() and formulation_of(each).T.pair_count and formulation_of(each).Q.pair_count
            for each in originals
        )
    listed, full = map(DERIVED[derive], originals)
    for instance in (listed, full):
        for key in "QTR":
            matrices, expected = getattr(formulation_of(instance), key), getattr(full, key).reshape(-1, 9, 9)
            i, j = matrices.pairs.T
            assert matrices.pairs.dtype == np.int32
            assert (i < j).all()
            assert (np.diff(9 * i + j) > 0).all()
            assert len(matrices.values) == (1 if (expected == expected[0]).all() else instance.omega)
            assert np.allclose(matrices.values, expected[:, i, j])
            assert np.allclose(matrices.dense(), expected)
            assert np.allclose(getattr(instance, key), getattr(full, key))
            assert getattr(instance, key).shape == getattr(full, key).shape
            for array in (matrices.diagonal, matrices.pairs, matrices.values, getattr(instance, key)):
                assert array.flags.c_contiguous
                assert not array.flags.writeable
    assert derive == "mean" or listed.hash == full.hash


@pytest.mark.parametrize("shared", [False, True])
def test_sums_over_the_nonzeros(shared):
    plans = np.random.RandomState(0).randint(0, 2, (4, 9), dtype=np.int8)
    listed, full = twins(shared)
    for instance in (listed, full):
        assert formulation_of(instance).Q.value(plans[0]) == plans[0] @ full.Q @ plans[0]
        assert formulation_of(instance).T.values_of(plans).tolist() == [
            x @ T @ x for x, T in zip(plans, full.T, strict=True)
        ]
        assert (formulation_of(instance).R.row_sums() == full.R.sum(axis=2)).all()
        assert instance.probabilities @ formulation_of(instance).greatest_gains() == pytest.approx(
            full.probabilities @ full.T.sum(axis=(1, 2))
        )
        assert formulation_of(instance).Q.equals(formulation_of(full).Q)
        assert not formulation_of(instance).Q.equals(formulation_of(full).Q.mapped(abs))


def test_the_sizes_that_have_arrays():
    assert [array_scenarios(n) for n in (1, 100, 1000, 2000, 2001)] == [100_000, 6218, 61, 15, 0]
    instance = generate(1000, 62, family="linear")
    assert instance.Q.shape == (1000, 1000)
    with pytest.raises(InputError, match="T is kept by its nonzeros: as an array it would need 496 MB"):
        _ = instance.T
    assert instance.subset([5]).T.shape == (1, 1000, 1000)


def test_a_large_instance_has_one_hash_however_it_is_given():
    n, ones = 2001, np.ones(2001)
    Q = sparse.coo_array(([3.0, 3, 0, 0], ([0, 7, 1, 2], [7, 0, 2, 1])), (n, n))

    def hashed(**changes):
        return Instance(**{"capacity": 9, "w": ones, "a": [ones, ones], "Q": Q, "T": ones} | changes).hash

    same = [hashed(), hashed(Q=Q.toarray()), hashed(T=[sparse.eye_array(n)] * 2), hashed(R=0 * ones)]
    assert len(set(same)) == 1
    others = [
        hashed(Q=2 * Q),
        hashed(Q=Q.tocsr()[::-1, ::-1]),
        hashed(T=None, R=ones),
        hashed(T=[ones, 2 * ones]),
    ]
    assert len({same[0], *others}) == 5


def test_memory_follows_the_nonzeros():
    tracemalloc.start()
    try:
        instance = generate(20_000, 3, family="orders")
        derived = [
            instance,
            sample(instance, 3),
            *(derive(instance) for derive in (DERIVED["pickled"], DERIVED["mean"])),
        ]
        assert len({each.hash for each in derived}) == 3
        with pytest.raises(InputError, match=r"nonzeros would need 4.8 GB"):
            generate(20_000, 10_000, family="orders")
        with pytest.raises(InputError, match="too large"):
            generate(20_000, 1, family="stations")
        assert tracemalloc.get_traced_memory()[1] < 4 * 10**7
    finally:
        tracemalloc.stop()
