"""The full MIP in HiGHS and in SCIP, beside `exact`. Each searches on one thread, so both run at once."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec

from experiments.benchmark.bench import Bench, Row, Unavailable
from experiments.benchmark.comparing import at_least
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import FullMIP, InputError, Instance, LocalExecutor, MipSolver

PEERS = ("highs", "scip")


def peer_runs(jobs: Sequence[tuple[Instance, float]]) -> Iterator[dict[str, Row]]:
    """Each peer's run on each instance, within its time limit."""
    if find_spec("pyscipopt") is None:
        raise Unavailable("SCIP is not installed: pip install -e '.[benchmark]'")
    with ExitStack() as stack:
        spawn = multiprocessing.get_context("spawn")
        pools = [stack.enter_context(ProcessPoolExecutor(1, spawn, _warm_up, (name,))) for name in PEERS]
        futures = [
            [pool.submit(_run, name, *job) for job in jobs] for name, pool in zip(PEERS, pools, strict=True)
        ]
        for runs in zip(*futures, strict=True):
            yield {name: run.result() for name, run in zip(PEERS, runs, strict=True)}


def _warm_up(name: str) -> None:
    warm_up(FullMIP(), solver=MipSolver(name))


def _run(name: str, instance: Instance, limit: float) -> Row:
    try:
        return measure(instance, FullMIP(), limit, solver=MipSolver(name), executor=LocalExecutor(1))
    except InputError:
        return {"status": "too_large", "value": None, "bound": None, "seconds": 0.0}


def peer_columns(peers: dict[str, Row]) -> Row:
    keys = ("status", "value", "bound", "seconds")
    return {f"{name}_{key}": run[key] for name, run in peers.items() for key in keys}


def never_behind(bench: Bench, what: str, rows: Sequence[Row]) -> None:
    """Rows have our columns and `peer_columns`. A value above the other side's bound is a fault."""
    for name in PEERS:
        behind = []
        for row in rows:
            value, bound = row[f"{name}_value"], row[f"{name}_bound"]
            pairs = [(row["bound"], value), (bound, row["value"])]
            if any(None not in pair and pair[0] < pair[1] - 1e-6 * abs(pair[1]) for pair in pairs):
                raise RuntimeError(f"exact and {name} contradict each other: {row}")
            lower = value is None or at_least(row["value"], value)
            upper = bound is None or row["status"] == "optimal" or at_least(bound, row["bound"])
            behind += [] if lower and upper else [row["instance"]]
        ours, theirs = (sum(row[key] == "optimal" for row in rows) for key in ("status", f"{name}_status"))
        measured = (
            f"behind on {len(behind)} of {len(rows)} {behind or ''}; we prove {ours}, and it proves {theirs}"
        )
        bench.verdict(f"{what}, never behind {name} on either bound", measured, not behind)
