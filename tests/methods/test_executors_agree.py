"""A run that finishes is the same under every executor and worker count."""

from dataclasses import replace

import pytest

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
