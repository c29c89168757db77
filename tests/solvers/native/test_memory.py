"""Solving one scenario again and again, as hedging does."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests import brute_force
from tests.restating import with_linear
from tests.solvers.native.strategies import instances
from tssqkp import Budget, InputError, NativeSolver, Solution, evaluate, generate
from tssqkp.solvers.native.dense.driver import DenseSearch
from tssqkp.solvers.native.engine import Incumbent, Job


def dense_search(instance, memory):
    """Alone, since a sparse search that ended first would leave no memory."""
    incumbent = Incumbent(np.zeros(instance.n, np.int8))
    engine = DenseSearch(Job(instance, Budget()), incumbent, memory)
    while engine.bound > -np.inf:
        engine.advance()
    return Solution(incumbent.x, incumbent.value, incumbent.value, True, engine.memory)


def walk(instance, seed, scale):
    """Each of a series of shifted problems, with its solution from the memory of the one before."""
    random, linear, memory = np.random.RandomState(seed), np.zeros(instance.n), None
    for _ in range(8):
        shifted = with_linear(instance.subset([0]), linear)
        solution = dense_search(shifted, memory)
        yield shifted, solution
        memory = pickle.loads(pickle.dumps(solution.memory))
        linear = linear + random.normal(0, scale, instance.n).round(1) * (random.rand(instance.n) < 0.5)


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(instances(1, 7), st.integers(0, 1000), st.sampled_from([0.5, 5, 100]))
def test_every_optimum_is_that_of_brute_force(instance, seed, scale):
    for shifted, solution in walk(instance, seed, scale):
        x = solution.x
        optimum = pytest.approx(brute_force.optimum(shifted), rel=1e-12, abs=1e-12 * (x @ abs(shifted.Q) @ x))
        assert (solution.bound, brute_force.value(shifted, x)) == (optimum, optimum)


@pytest.mark.parametrize("seed", range(12))
def test_every_optimum_is_that_of_a_fresh_search(seed):
    instance = generate(n=22, omega=1, density=25 * (1 + seed % 3), seed=seed, family="balanced")
    for shifted, solution in walk(instance, seed, [30, 200][seed % 2]):
        optimum = pytest.approx(NativeSolver().solve(shifted, Budget()).bound, rel=1e-12)
        assert solution.memory is not None
        assert (solution.bound, evaluate(shifted, solution.x).value) == (optimum, optimum)


@pytest.mark.parametrize("seed", range(6))
def test_fractional_slopes_are_not_floored_once_the_profits_are_whole(seed):
    instance, random = generate(n=24, omega=1, seed=seed, family="balanced"), np.random.RandomState(seed)
    memory = dense_search(with_linear(instance, random.normal(0, 3, instance.n)), None).memory
    assert (memory.slopes % 1).any()
    assert dense_search(instance, memory).value == NativeSolver().solve(instance, Budget()).value


def test_a_search_that_is_cut_short_leaves_no_memory():
    assert NativeSolver().solve(generate(n=25, omega=1), Budget(0)).memory is None


def test_the_memory_of_another_size_is_refused():
    memory = NativeSolver().solve(generate(n=6, omega=1), Budget()).memory
    with pytest.raises(InputError, match="6 items, not 9"):
        NativeSolver().solve(generate(n=9, omega=1), Budget(), memory=memory)
