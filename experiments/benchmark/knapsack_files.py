"""exact on the public quadratic knapsack files, against their published values and HiGHS."""

from __future__ import annotations

from experiments.benchmark.bench import CHECKOUT, Bench, Row, Unavailable, read_rows
from experiments.benchmark.comparing import against, at_least, peer_limit, ratio_verdict
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import Exact, FullMIP, MipSolver, read
from tssqkp.executors.cores import available_cores

_FOLDER = CHECKOUT.parent / "shared" / "data" / "qkp"
_RATIO = 10
_PEER_COLUMNS = ("peer_status", "peer_value", "peer_bound", "peer_limit", "peer_seconds", "ratio")


def run(bench: Bench) -> None:
    if not (_FOLDER / "values.csv").exists():
        raise Unavailable(f"the public files and their values.csv are not in {_FOLDER}")
    # The annotated copy is an instance that the list already has.
    entries = [entry for entry in read_rows(_FOLDER / "values.csv") if "annotated" not in entry["file"]]
    highs = MipSolver("highs", threads=available_cores())
    to_prove, to_reach = bench.choose((60, 10), (1, 1))
    warm_up(Exact())
    warm_up(FullMIP(), solver=highs)
    proofs, searches = [], []
    for entry in bench.choose(entries, [entries[0], entries[-1]]):
        instance = read(_FOLDER / entry["file"], float(entry["capacity"]) if entry["capacity"] else None)
        if instance.n < 100:
            continue
        labels = {"file": entry["file"], "n": instance.n, "capacity": f"{instance.capacity:g}"}
        labels |= {"published_value": float(entry["value"])}
        no_peer = dict.fromkeys((*_PEER_COLUMNS, "ratio_is_lower_bound"))
        ours = measure(instance, Exact(), to_reach)
        searches.append(bench.record(**labels, time_limit=to_reach, **ours, **no_peer))
        if instance.n == 100:
            ours = measure(instance, Exact(), to_prove)
            limit = peer_limit(ours, _RATIO, floor=bench.choose(3, 1), cap=bench.choose(30, 1))
            row = against(ours, measure(instance, FullMIP(), limit, solver=highs), limit)
            proofs.append(bench.record(**labels, time_limit=to_prove, **row))
    proven = sum(row["status"] == "optimal" and _reached(row) for row in proofs)
    measured = f"{proven} of {len(proofs)}; the slowest took {max(row['seconds'] for row in proofs):.2f} s"
    bench.verdict(f"n=100, all proven under time_limit={to_prove}", measured, proven == len(proofs))
    ratio_verdict(bench, "n=100 against HiGHS", proofs, _RATIO)
    for sizes, small in (("n=100", True), ("n=200 to 500", False)):
        rows = [row for row in searches if (row["n"] == 100) == small]
        reached, optimal = sum(map(_reached, rows)), sum(row["status"] == "optimal" for row in rows)
        target = f"{sizes}, the published value under time_limit={to_reach}, with a valid bound"
        bench.verdict(target, f"{reached} of {len(rows)}, and {optimal} proven", reached == len(rows))
    bench.memory_verdict()


def _reached(row: Row) -> bool:
    published = row["published_value"]
    return (
        row["bound"] is not None and at_least(row["value"], published) and at_least(row["bound"], published)
    )
