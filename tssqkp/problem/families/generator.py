"""Random instances. A family, size and seed give the same instance for ever."""

from typing import Any

import numpy as np
from numpy.random import RandomState  # NumPy freezes its streams, and not those of Generator

from tssqkp.errors import InputError
from tssqkp.problem import checks
from tssqkp.problem.families import bin_jobs, jobs, shapes
from tssqkp.problem.families.shapes import integers
from tssqkp.problem.formulation import WHEN_CHOSEN
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.problem.sizes import check_size, check_sparse_size

# The greatest entry of T and R in each family.
_RECOURSE_RANGE = {"paper": 50, "balanced": 100}
FAMILIES = (*_RECOURSE_RANGE, *shapes.SHAPES, *jobs.JOBS, *bin_jobs.JOBS)

MAX_SEED = 2**32 - 1
_MOST_BINS = 10_000


def generate(
    n: int = 20,
    omega: int = 100,
    density: int = 50,
    seed: int = 0,
    family: str = "paper",
    *,
    replication: int = 0,
    bins: int | None = None,
) -> Instance:
    """Draw an instance with `n` items, `omega` scenarios and `density` percent of nonzero pairs.

    `family` is paper, balanced, linear, orders, projects, pallets, stations, dense, cargo, portfolio,
    theatre, rooms or fleet. Only the first two use `density`, and only the last two `bins`, which by default
    follows `n`. Each `replication` from 1 has the same first stage, and other, independent scenarios.
    """
    n, omega, density, seed = _checked(family, n, omega, density, seed)
    if number := checks.whole_number("replication", replication, 0, MAX_SEED - 1):
        base = generate(n, omega, density, seed, family, bins=bins)
        return replicated(base, number, omega, density, seed, family)
    if family in bin_jobs.JOBS:
        if bins is not None:
            bins = checks.whole_number("bins", bins, 1, _MOST_BINS)
        return bin_jobs.drawn(family, n, bins, omega, seed)
    if bins is not None:
        raise InputError(f"family={family} has no bins. These have: {', '.join(bin_jobs.JOBS)}")
    name = f"{family}-n{n}-omega{omega}-seed{seed}"
    if family in jobs.JOBS:
        planned = jobs.JOBS[family].planned(shapes.stream(family, n, seed), n)
        return _called(name, jobs.with_scenarios(family, planned, omega, seed))
    Q: Any
    if family in shapes.SHAPES:
        capacity, w, Q = shapes.first_stage(family, n, omega, seed)
        a, T, R = shapes.scenarios(family, w, Q, omega, seed)
    else:
        name = f"{family}-n{n}-omega{omega}-density{density}-seed{seed}"
        top = _RECOURSE_RANGE[family]
        random = RandomState([top, n, omega, density, seed])
        w = integers(random, 1, 100, n)
        while w.sum() <= 50:
            w = integers(random, 1, 100, n)
        Q = _matrix(random, n, density, 100)
        a, T, R = _scenarios(random, n, omega, density, top)
        (capacity,) = integers(random, 50, int(min(w.sum(), a.sum(axis=1).min())), 1)
    return Instance(capacity=capacity, w=w, Q=Q, a=a, T=T, R=R, name=name, pairs_count=WHEN_CHOSEN)


def fresh_scenarios(
    instance: Instance, omega: int, density: int, seed: int, family: str = "paper", stream: int = 1
) -> Instance:
    """The first stage of `instance` with `omega` new scenarios, independent of any that `generate` draws.

    Each `stream`, from 1, is independent of the others too.
    """
    n, omega, density, seed = _checked(family, instance.n, omega, density, seed)
    name, Q = f"{instance.name or family}-fresh{omega}-seed{seed}", formulation_of(instance).Q
    if family in bin_jobs.JOBS:
        fresh = bin_jobs.drawn(family, n, len(instance.bins or ()), instance.omega, seed, (omega, stream))
        if not np.array_equal(fresh.w, instance.w):
            raise InputError(f"family={family} has scenarios only for an instance of that family and seed")
        return _called(name, fresh)
    if family in jobs.JOBS:
        return _called(name, jobs.with_scenarios(family, instance, omega, seed, stream))
    if instance.extensions:
        raise InputError(f"family={family} has no scenarios for {', '.join(sorted(instance.extensions))}")
    if family in shapes.SHAPES:
        a, T, R = shapes.scenarios(family, instance.w, Q.compact(), omega, seed, stream)
    else:
        top = _RECOURSE_RANGE[family]
        random = RandomState([top, n, omega, density, seed, stream])  # generate's key is shorter
        a, T, R = _scenarios(random, n, omega, density, top)
    return Instance(
        capacity=instance.capacity,
        w=instance.w,
        Q=Q,
        a=a,
        T=T,
        R=R,
        name=name,
        items=instance.items,
        pairs_count=instance.pairs_count,
    )


def replicated(instance: Instance, number: int, omega: int, density: int, seed: int, family: str) -> Instance:
    """The first stream is left to the test of a decision on fresh scenarios."""
    sample = fresh_scenarios(instance, omega, density, seed, family, number + 1)
    return _called(f"{instance.name}-replication{number}", sample)


def _called(name: str, instance: Instance) -> Instance:
    instance.name = name
    return instance


def _checked(family: str, n: int, omega: int, density: float, seed: int) -> tuple[int, int, int, int]:
    """The numbers as integers."""
    if family not in FAMILIES:
        raise InputError(f"family must be one of {', '.join(FAMILIES)}, not {checks.shown(family)}")
    if isinstance(density, float | np.floating) and 0 < density <= 1:
        raise InputError(f"density is a percentage, not {density}: did you mean density={density * 100:g}?")
    n, omega = checks.whole_number("n", n, 1), checks.whole_number("omega", omega, 1)
    if family in _RECOURSE_RANGE:
        check_size(n, omega, 1 + 2 * omega)
    if family in jobs.JOBS:
        check_sparse_size(n, omega, n, 6 * omega * n)
    density = checks.whole_number("density", density, 0, 100)
    return n, omega, density, checks.whole_number("seed", seed, 0, MAX_SEED)


def _scenarios(random: RandomState, n: int, omega: int, density: int, top: int) -> tuple[Floats, Any, Any]:
    a, T, R = np.empty((omega, n)), np.empty((omega, n, n)), np.empty((omega, n, n))
    for scenario in range(omega):
        a[scenario] = integers(random, 50, 100, n)
        T[scenario] = _matrix(random, n, density, top)
        R[scenario] = _matrix(random, n, density, top)
    return a, T, R


def _matrix(random: RandomState, n: int, density: int, top: int) -> Floats:
    pairs = n * (n - 1) // 2
    values = integers(random, 1, top, pairs)
    values[random.permutation(pairs)[(pairs * density + 50) // 100 :]] = 0
    matrix = np.zeros((n, n))
    matrix[~np.tri(n, dtype=bool)] = values
    return matrix + matrix.T + np.diag(integers(random, 1, top, n))
