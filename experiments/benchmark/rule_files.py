"""exact on the public files with rules, for 1 s and for 10 s, and beside CP-SAT and HiGHS.

Each solver has two threads. The files and the program that states them lie beside the checkout.
"""

from __future__ import annotations

import runpy
import tempfile
from importlib.util import find_spec
from pathlib import Path
from statistics import mean

from experiments.benchmark.bench import CHECKOUT, Bench, Row, Unavailable, read_rows
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.peers import exceeds, run_peer, write_model
from tssqkp import Exact, Instance, LocalExecutor

_FOLDER = CHECKOUT.parent / "shared" / "data" / "rules"
_READER = CHECKOUT.parent / "shared" / "tools" / "public.py"
_PEERS = {"cp_sat": "ortools", "highs": "highspy"}
_THREADS = 2


def run(bench: Bench) -> None:
    if not (_FOLDER / "values.csv").exists() or not _READER.exists():
        raise Unavailable(f"it needs the public files in {_FOLDER}, and {_READER}")
    warm_up(Exact())
    stated, (early, limit) = runpy.run_path(str(_READER))["instance"], bench.choose((1, 10), (0.1, 0.3))
    peers = [name for name, package in _PEERS.items() if find_spec(package) and find_spec("highspy")]
    for entry in read_rows(_FOLDER / "values.csv")[: bench.choose(None, 1)]:
        instance, sign = stated(_FOLDER / entry["file"], entry["layout"])
        published = sign * float(entry["value"])
        first, row = (_measured(instance, seconds) for seconds in (early, limit))
        if entry["status"] == "optimal" and exceeds(row["value"], published):
            raise RuntimeError(f"the value on {entry['file']} is above its published optimum")
        if exceeds(published, row["bound"]):
            raise RuntimeError(f"the bound on {entry['file']} is below its published value")
        bench.record(
            file=entry["file"],
            published_value=published,
            **row,
            percent_short=_short(row, published),
            early_percent_short=_short(first, published),
            **_peer_values(instance, peers, limit),
        )
    _verdicts(bench, peers, early, limit)


def _measured(instance: Instance, seconds: float) -> Row:
    return measure(instance, Exact(), seconds, executor=LocalExecutor(_THREADS))


def _short(row: Row, published: float) -> float:
    """To beat one published value makes up for no other."""
    return max(100 * (published - row["value"]) / abs(published), 0.0)


def _peer_values(instance: Instance, peers: list[str], limit: float) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.mps"
        size = write_model(instance, path) if peers else 0
        return {f"{peer}_value": run_peer(path, size, limit, _THREADS, peer).get("value") for peer in peers}


def _verdicts(bench: Bench, peers: list[str], early: float, limit: float) -> None:
    average = mean(row["percent_short"] for row in bench.rows)
    bench.verdict(
        f"in {limit} s, 0.5% short of the published values on average", f"{average:.2f}%", average <= 0.5
    )
    for column, seconds, wanted in ("percent_short", limit, 2), ("early_percent_short", early, 5):
        short, file = max((row[column], row["file"]) for row in bench.rows)
        bench.verdict(
            f"in {seconds} s, {wanted}% short at worst", f"{short:.2f}%, on {file}", short <= wanted
        )
    for peer, package in _PEERS.items():
        target = f"never behind {peer} on the decision"
        if peer in peers:
            behind = [row["file"] for row in bench.rows if exceeds(row[f"{peer}_value"], row["value"])]
            bench.verdict(target, f"behind on {len(behind)} of {len(bench.rows)} {behind or ''}", not behind)
        else:
            bench.verdict(target, f"not run, since it needs {package}")
