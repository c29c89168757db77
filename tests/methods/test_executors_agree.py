"""A run that finishes is the same under every executor and worker count."""

from dataclasses import replace

import pytest

import tssqkp
from tests.methods.cases import random_instance
from tssqkp import EPHA, PHA, Cluster, LocalExecutor, Medoid, MipSolver, RayExecutor, generate, solve

METHODS = {
    "pha": PHA(rho=5, max_iterations=4),
    "epha": EPHA(),
    "medoid": Medoid(subproblems="epha", distance="exact"),
    "cluster": Cluster(sample_size=14),
    "cluster-epha": Cluster(clusters=3, subproblems="epha", grouping="mixed"),
}


@pytest.fixture(scope="module")
def ray():
    return RayExecutor(workers=2)


def answer(instance, method, executor, **options):
    return replace(solve(instance, method, executor=executor, **options), seconds=0, phase_seconds={})


@pytest.mark.parametrize("key", METHODS)
def test_native(key, ray):
    # Small integers, so that there are ties to break.
    instance = generate(n=9, omega=20, density=25, seed=1, family="balanced")
    alone = answer(instance, METHODS[key], LocalExecutor(1))
    for executor in LocalExecutor(2), LocalExecutor(5), ray:
        assert answer(instance, METHODS[key], executor) == alone


@pytest.mark.parametrize("key", ["epha", "cluster"])
def test_highs(key, ray):
    instance, method = random_instance(1, n=4), METHODS[key]
    local = answer(instance, method, LocalExecutor(2), solver=MipSolver())
    assert answer(instance, method, ray, solver=MipSolver()) == local


def test_among_very_many_workers_no_memory_travels_and_the_result_is_the_same():
    class Wide:
        name, workers = "wide", 10**9

        def start(self, warm_up=None):
            self.memories = []

        def map(self, *arguments, **options):
            answers = tssqkp.LocalExecutor(1).map(*arguments, **options)
            self.memories += [
                each[0].memory for each in answers if each and isinstance(each[0], tssqkp.Solution)
            ]
            return answers

    instance, wide = tssqkp.generate(n=14, omega=10), Wide()
    assert tssqkp.NativeSolver().solve(instance.subset([0]), tssqkp.Budget()).memory.nbytes > 0
    found, expected = (tssqkp.solve(instance, tssqkp.EPHA(), executor=each) for each in (wide, None))
    assert (found.x, found.alpha, found.upper_bound) == (expected.x, expected.alpha, expected.upper_bound)
    assert wide.memories
    assert all(memory is None for memory in wide.memories)
