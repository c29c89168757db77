"""The instances of the benchmarks on planners' shapes. The solver was tuned on none of these seeds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from experiments.benchmark.bench import Bench, Row
from tssqkp import Instance, generate
from tssqkp.methods.result import gap_percent
from tssqkp.problem.families.shapes import SHAPES

FIRST_SEED = 100
JOBS = ("cargo", "portfolio", "theatre")
SPARSE = ("linear", "orders", "projects")
TWISTS = ("equal", "decimal", "heavy", "rare", "free", "prohibitive", "tight", "loose")


def drawn(
    bench: Bench, n: int, omega: int, families: Sequence[str] = tuple(SHAPES)
) -> list[tuple[str, Instance]]:
    n, omega = bench.choose((n, omega), (8, min(omega, 4)))
    seeds = range(FIRST_SEED, FIRST_SEED + bench.seeds)
    return [(shape, generate(n, omega, seed=seed, family=shape)) for shape in families for seed in seeds]


def gap(row: Row) -> float:
    found = gap_percent(row["value"], row["bound"])
    return 100.0 if found is None else found


def twisted(instance: Instance, twist: str) -> Instance:
    """The instance with one trait that no family has."""
    capacity, p, random = instance.capacity, np.array(instance.probabilities), np.random.RandomState(0)
    w, a, Q, T, R = (np.array(getattr(instance, name)) for name in "waQTR")
    if twist in ("tight", "loose"):
        capacity = round(w.sum() * (0.1 if twist == "tight" else 0.85))
    elif twist == "equal":
        np.fill_diagonal(Q, w)
    elif twist == "decimal":
        w, a = (np.round(each * random.uniform(0.09, 0.11, each.shape), 3) for each in (w, a))
        capacity /= 10
    elif twist == "heavy":
        size, items = np.ceil(random.pareto(1.2, len(w))), np.arange(len(w))
        w, a, capacity = w * size, a * size, round(0.4 * w @ size)
        for matrices in (Q, T, R):
            matrices[..., items, items] *= size
    elif twist == "rare":
        p[:3], a[:3], R[:3] = p[:3] / 20, a[:3] * 2, R[:3] * 20
    else:
        R *= 0 if twist == "free" else 150
    name = f"{instance.name}-{twist}"
    return Instance(capacity=capacity, w=w, Q=Q, a=a, T=T, R=R, probabilities=p / p.sum(), name=name)
