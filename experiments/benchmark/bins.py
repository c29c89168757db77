"""exact on models with bins: rooms, fleets, five lorries and the public files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from experiments.benchmark.bench import CHECKOUT, Bench, Row, Unavailable, read_rows
from experiments.benchmark.measuring import at_least, measure
from experiments.benchmark.shape_cases import FIRST_SEED, gap
from tssqkp import Bin, Exact, Instance, Limit, Option, Rule, generate, read

_DATA = CHECKOUT.parent / "shared" / "data"
# The family, items, bins and scenarios, then the gap in percent and the seconds.
_JOBS = (
    ("rooms", 40, 8, 100, 0.1, 5),
    ("rooms", 160, 40, 100, 0.1, 10),
    ("rooms", 400, 100, 100, 0.2, 30),
    ("fleet", 30, 4, 20, 3, 30),
    ("fleet", 100, 12, 30, 8, 60),
)
_FILE_SECONDS, _FILE_PERCENT = 10, 0.2
_FIVE_LORRIES = 585


def run(bench: Bench) -> None:
    load_kernels()
    for name, instances, wanted, seconds in jobs(bench):
        rows = [_recorded(bench, name, each, seconds, gap_limit=wanted) for each in instances]
        gaps, slowest = [row["gap_percent"] for row in rows], max(row["seconds"] for row in rows)
        measured = f"{sum(each <= wanted for each in gaps)} of {len(gaps)}"
        measured += f"; {max(gaps):.2f}% and {slowest:.1f} s at worst"
        bench.verdict(f"{name}, a gap of {wanted}% in {seconds} s", measured, max(gaps) <= wanted)
    row = _recorded(bench, "five lorries", five_lorries(), 1)
    measured = f"{row['value']:g}, {row['status']} after {row['seconds']:.2f} s"
    is_met = row["status"] == "optimal" and row["value"] == _FIVE_LORRIES
    bench.verdict(f"five lorries, {_FIVE_LORRIES} proven in 1 s", measured, is_met)
    for name, published, instance in list(files())[: bench.choose(None, 1)]:
        row = _recorded(bench, name, instance, _FILE_SECONDS)
        if not at_least(row["bound"], published):
            raise RuntimeError(f"the bound on {name} is below its published value")
        short = 100 * (published - row["value"]) / abs(published)
        measured = f"{short:.2f}% short, with a gap of {row['gap_percent']:.2f}%"
        bench.verdict(
            f"{name}, within {_FILE_PERCENT}% in {_FILE_SECONDS} s", measured, short <= _FILE_PERCENT
        )
    bench.memory_verdict()


def load_kernels() -> None:
    if not (_DATA / "rules" / "values.csv").exists():
        raise Unavailable(f"the public files and their values.csv are not in {_DATA / 'rules'}")
    measure(generate(12, 4, seed=999, family="fleet", bins=3), Exact(), 2)


def jobs(bench: Bench) -> Iterator[tuple[str, list[Instance], float, float]]:
    """Each size's name and draws, and the gap that is wanted in so many seconds."""
    for family, n, bins, omega, wanted, seconds in _JOBS:
        seeds = range(FIRST_SEED, FIRST_SEED + bench.seeds)
        size = bench.choose({"n": n, "omega": omega, "bins": bins}, {"n": 8, "omega": 2, "bins": 2})
        instances = [generate(seed=seed, family=family, **size) for seed in seeds]
        yield f"{family}, {n} in {bins} by {omega}", instances, wanted, seconds


def _recorded(bench: Bench, group: str, instance: Instance, seconds: float, **options: float) -> Row:
    row = measure(instance, Exact(), bench.choose(seconds, 0.5), **options)
    return bench.record(group=group, instance=instance.name, **row, gap_percent=gap(row))


def _firm(name: str, profits: np.ndarray, limit: Limit, **more: Any) -> Instance:
    never = ["never"] * len(profits)
    Q = sparse.diags_array(profits, dtype=float)
    return Instance(name=name, Q=Q, limits=[limit], add_fee=never, remove_fee=never, **more)


def five_lorries() -> Instance:
    """The table has a copy of each load for each lorry."""
    folder = _DATA / "faults" / "planning" / "five_lorries"
    loads = [row for row in read_rows(folder / "items.csv") if row["item"].endswith(" on 1")]
    w, profits = np.array([[row["lorry 1"], row["profit"]] for row in loads], float).T
    bins = [
        Bin(row["limit"], capacities={"weight": float(row["capacity"])})
        for row in read_rows(folder / "limits.csv")
    ]
    return _firm("five lorries", profits, Limit("weight", 100, w, [w]), bins=bins)


def files() -> Iterator[tuple[str, float, Instance]]:
    for entry in read_rows(_DATA / "rules" / "values.csv"):
        path, value = _DATA / "rules" / entry["file"], float(entry["value"])
        if entry["layout"] == "assignment":
            yield path.name, -value, _assignment(path)
        elif entry["layout"] == "multiple":
            yield path.name, value, read(path)


def _assignment(path: Path) -> Instance:
    """A generalised assignment problem of the OR-Library, whose costs are negative profits."""
    bins, n, *numbers = map(int, re.findall(r"\d+", path.read_text()))
    costs, w = np.reshape(numbers[: 2 * bins * n], (2, bins, n))
    capacities = numbers[2 * bins * n :]
    return _firm(
        path.name,
        -costs[0],
        Limit("weight", capacities[0], w[0], w[:1]),
        bins=[Bin(f"agent {b + 1}", capacities={"weight": each}) for b, each in enumerate(capacities)],
        options=[
            Option(i, b, profit=-costs[b, i], loads={"weight": w[b, i]}) for b, i in np.ndindex(bins, n)
        ],
        rules=[Rule("must", list(range(n)))],
    )
