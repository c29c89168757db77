"""exact against full_mip at n = 50, 100 and 200, with 100 scenarios and 60 s each.

HiGHS searches its tree on one thread, so its runs go two at a time once ours are over.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from statistics import fmean

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.comparing import at_least
from experiments.benchmark.grid import DENSITIES, grid
from experiments.benchmark.measuring import in_fresh_process, measure, warm_up
from tssqkp import Exact, FullMIP, InputError, generate
from tssqkp.executors.cores import available_cores
from tssqkp.methods.result import gap_percent

_GAP_PERCENT = {50: 1, 100: 3, 200: 6}


def run(bench: Bench) -> None:
    limit = bench.choose(60, 1)
    warm_up(Exact())
    for n in bench.choose(list(_GAP_PERCENT), [50]):
        cells = grid(n=[n], density=bench.choose(DENSITIES, (25,)), omega=[bench.choose(100, 3)], seed=[0])
        ours = [_record(bench, "exact", cell, measure(generate(**cell), Exact(), limit)) for cell in cells]
        with ThreadPoolExecutor(min(2, available_cores())) as pool:
            answers = pool.map(lambda cell: in_fresh_process(_full_mip, cell, limit), cells)
            peers = [_record(bench, "full_mip", cell, row) for cell, row in zip(cells, answers, strict=True)]
        _verdicts(bench, n, ours, peers)


def _full_mip(cell: Row, limit: float) -> Row:
    warm_up(FullMIP())
    try:
        # The solver has a process of its own, whose memory is not ours to report.
        return {**measure(generate(**cell), FullMIP(), limit), "peak_mb": None}
    except InputError:
        return {"status": "too_large", "value": None, "bound": None}


def _record(bench: Bench, method: str, cell: Row, row: Row) -> Row:
    return bench.record(
        method=method, **cell, **row, gap_percent=gap_percent(row["value"] or 0, row["bound"])
    )


def _verdicts(bench: Bench, n: int, ours: list[Row], peers: list[Row]) -> None:
    gaps = [100.0 if row["gap_percent"] is None else row["gap_percent"] for row in ours]
    measured = f"{fmean(gaps):.2f}%, worst {max(gaps):.2f}%; {max(row['peak_mb'] for row in ours)} MB at most"
    bench.verdict(f"n={n}, mean proven gap under {_GAP_PERCENT[n]}%", measured, fmean(gaps) < _GAP_PERCENT[n])
    better = sum(_both_better(own, peer) for own, peer in zip(ours, peers, strict=True))
    refused = sum(peer["status"] == "too_large" for peer in peers)
    unbounded = sum(peer["bound"] is None for peer in peers) - refused
    measured = f"on {better} of {len(ours)}; it had no bound on {unbounded}, and was too large on {refused}"
    bench.verdict(f"n={n}, both bounds better than full_mip's", measured, better == len(ours))


def _both_better(ours: Row, peer: Row) -> bool:
    """A proven optimum cannot be beaten, so there a tie counts."""
    proven = ours["status"] == "optimal"
    value = peer["value"] is None or proven or not at_least(peer["value"], ours["value"])
    bound = ours["bound"] is not None and (
        peer["bound"] is None or proven or not at_least(ours["bound"], peer["bound"])
    )
    return value and bound
