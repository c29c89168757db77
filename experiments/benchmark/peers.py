"""exact beside Gurobi, CPLEX, CP-SAT, HiGHS and SCIP, which get the exported model and their own defaults.

Each has the same time and threads. HiGHS and SCIP search on one thread, so those two run at once.
Gurobi and CPLEX get each model that fits their free editions. The others mostly use up their time, so they
get a few of each group.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

import numpy as np

from experiments.benchmark import hard_cases
from experiments.benchmark.bench import Bench, Row, Unavailable
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED, JOBS, drawn
from tssqkp import Exact, Instance, LocalExecutor
from tssqkp.problem.instance import formulation_of
from tssqkp.solvers.mip.model import plain_model

_PACKAGES = {
    "gurobi": "gurobipy",
    "cplex": "cplex",
    "cp_sat": "ortools",
    "highs": "highspy",
    "scip": "pyscipopt",
}
_FREE_EDITIONS = {"gurobi": 2000, "cplex": 1000}  # variables, and rows
_TURNS = (("gurobi",), ("cplex",), ("cp_sat",), ("highs", "scip"))
_SECONDS, _PATIENCE = 10.0, 12.0  # the second is for reading the file, and for a peer that overruns
_COLUMNS = ("status", "value", "bound", "seconds")
_TOLERANCE = 1e-6
_GUROBI_RATIOS = {"theatre, 20 by 10": 3}


class Group(NamedTuple):
    name: str
    threads: int
    instances: list[Instance]
    for_all: int = 5
    """How many of them, evenly spread, the open solvers get too."""


def run(bench: Bench) -> None:
    compare(bench, _groups(bench))


def compare(bench: Bench, groups: Iterable[Group]) -> None:
    if missing := [package for package in _PACKAGES.values() if find_spec(package) is None]:
        raise Unavailable(f"it needs {', '.join(missing)}: pip install -e '.[benchmark]'")
    warm_up(Exact())
    limit = bench.choose(_SECONDS, 0.5)
    for group, threads, instances, count in groups:
        for_all = np.linspace(0, len(instances) - 1, count).round().tolist()
        rows = [
            bench.record(
                group=group, instance=instance.name, **_runs(instance, limit, threads, place in for_all)
            )
            for place, instance in enumerate(instances[: bench.choose(None, 1)])
        ]
        proven, middle = (
            sum(row["status"] == "optimal" for row in rows),
            median(row["seconds"] for row in rows),
        )
        bench.verdict(f"{group}, exact", f"proves {proven} of {len(rows)}, with a median of {middle:.3f} s")
        for peer in _PACKAGES:
            if having := [row for row in rows if row[f"{peer}_status"] not in ("too_large", None)]:
                _verdicts(bench, group, peer, having, limit)


def _groups(bench: Bench) -> Iterator[Group]:
    """Those that fit the free editions."""
    seeds = range(FIRST_SEED, FIRST_SEED + bench.seeds)
    for job in JOBS:
        yield Group(f"{job}, 20 by 10", 1, [instance for _, instance in drawn(bench, 20, 10, [job])], 2)
    for job in hard_cases.OTHER_JOBS:
        size = bench.choose((20, 10), (8, 2))
        yield Group(f"{job}, 20 by 10", 1, [hard_cases.other_job(job, *size, seed) for seed in seeds], 1)
    firm = [hard_cases.firm_orders(*bench.choose((20, 10), (8, 2)), seed) for seed in seeds]
    yield Group("firm orders alone, 20 by 10", 1, firm)
    graphs = [hard_cases.neighbours(200, 1, seed, graph) for graph in hard_cases.GRAPHS for seed in seeds]
    yield Group("neighbours, 200 by 1", 2, graphs)
    yield Group("shapes, 40 by 1", 1, [instance for _, instance in drawn(bench, 40, 1)], 6)
    yield Group("knapsacks, one limit", 2, [instance for instance, _ in hard_cases.one_limit()])
    yield Group("knapsacks, five limits", 2, [each for each, _ in hard_cases.several_limits("mknapcb1.txt")])


def _runs(instance: Instance, limit: float, threads: int, for_all: bool) -> Row:
    row = measure(instance, Exact(), limit, executor=LocalExecutor(threads))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        path = Path(folder) / "model.mps"
        size = write_model(instance, path)
        row |= {f"{peer}_{key}": None for peer in _PACKAGES for key in _COLUMNS}
        for turn in _TURNS[: None if for_all else 2]:
            for peer, found in zip(
                turn, pool.map(partial(run_peer, path, size, limit, threads), turn), strict=True
            ):
                row |= {f"{peer}_{key}": found.get(key) for key in _COLUMNS}
    return row


def write_model(instance: Instance, path: Path) -> int:
    """The model of `export sense=min`. HiGHS writes it far sooner than Pyomo. Returns its longer side."""
    import highspy

    program, model = plain_model(formulation_of(instance)), highspy.Highs()
    rows, whole = program.rows, np.flatnonzero(program.integer)
    model.silent()
    model.addCols(len(program.low), -program.profits, program.low, program.high, 0, [], [], [])
    model.addRows(
        rows.shape[0],
        np.full(rows.shape[0], -np.inf),
        program.limits,
        rows.nnz,
        rows.indptr,
        rows.indices,
        rows.data,
    )
    model.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    model.writeModel(str(path))
    return max(rows.shape)


def run_peer(path: Path, size: int, limit: float, threads: int, name: str) -> Row:
    if size > _FREE_EDITIONS.get(name, size):
        return {"status": "too_large"}
    words = [sys.executable, Path(__file__).with_name("mip_solvers.py"), name, path, str(limit), str(threads)]
    try:
        printed = subprocess.run(words, capture_output=True, text=True, check=True, timeout=limit + _PATIENCE)
    except subprocess.TimeoutExpired:
        return {"status": "time_limit", "seconds": limit}
    return json.loads(next(line for line in printed.stdout.splitlines() if line.startswith('{"status"')))


def _verdicts(bench: Bench, group: str, peer: str, rows: Sequence[Row], limit: float) -> None:
    """A stopped peer counts at the limit, so a ratio with stopped runs is a lower bound."""
    behind, contradictions = [], []
    for row in rows:
        value, bound = row[f"{peer}_value"], row[f"{peer}_bound"]
        if exceeds(value, row["bound"]) or exceeds(row["value"], bound):
            contradictions.append(row["instance"])
        elif exceeds(value, row["value"]) or exceeds(row["bound"], bound):
            behind.append(row["instance"])
    proven = sum(row[f"{peer}_status"] == "optimal" for row in rows)
    measured = f"behind on {len(behind)} of {len(rows)} {behind or ''}; it proves {proven}"
    measured += f"; the two CONTRADICT each other on {contradictions}" * bool(contradictions)
    bench.verdict(f"{group}, never behind {peer} on either bound", measured, not behind + contradictions)
    ended = [row for row in rows if "optimal" in (row["status"], row[f"{peer}_status"])]
    if ended:
        times = [(min(row[f"{peer}_seconds"], limit), row["seconds"]) for row in ended]
        ratio = geometric_mean(theirs / ours for theirs, ours in times)
        theirs, ours = map(sum, zip(*times, strict=True))
        wanted = _GUROBI_RATIOS.get(group, 2) if peer == "gurobi" else 1
        measured = (
            f"{ratio:.2f} times over the {len(ended)} that either proves; {ours:.2f} s against {theirs:.2f} s"
        )
        bench.verdict(f"{group}, {wanted} times as fast as {peer}", measured, ratio >= wanted)


def exceeds(value: float | None, other: float | None) -> bool:
    return value is not None and other is not None and value > other + _TOLERANCE * abs(other)
