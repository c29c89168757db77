"""Hedging solves thousands of subproblems, so each must free its arrays without the garbage collector."""

import gc

import pytest

from tests.solvers.native.rosters import searched
from tests.solvers.native.test_semidefinite import knapsack
from tssqkp import generate


def alive():
    return {id(each) for each in gc.get_objects() if str(type(each).__module__).startswith("tssqkp.solvers")}


@pytest.mark.parametrize(
    "instance",
    [
        generate(n=30, omega=2, family="orders"),
        generate(n=24, omega=2, family="dense"),
        knapsack(90, 0.2, 0.1, 2),
    ],
    ids=["sparse", "dense", "no recourse"],
)
def test_a_solve_leaves_nothing_behind(instance):
    engines = "dense", "sparse", "semidefinite", "general"
    searched(instance, *engines)
    gc.collect()
    gc.disable()
    try:
        before = alive()
        assert searched(instance, *engines).optimal
        assert alive() <= before
    finally:
        gc.enable()
