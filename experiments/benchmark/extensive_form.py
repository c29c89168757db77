"""exact against the extensive form in HiGHS and in SCIP, on one core each."""

from __future__ import annotations

from importlib.util import find_spec
from statistics import fmean

from experiments.benchmark.bench import Bench, Row, Unavailable
from experiments.benchmark.comparing import against, median_run, peer_limit, ratio_verdict
from experiments.benchmark.grid import DENSITIES, TIME_LIMIT, grid
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import Exact, FullMIP, LocalExecutor, MipSolver, generate
from tssqkp.methods.result import gap_percent

_RATIO = 1000
# Items and scenarios: the paper's smallest cell, and the main job.
_SIZES = [(10, 50), (20, 100)]


def run(bench: Bench) -> None:
    if find_spec("pyscipopt") is None:
        raise Unavailable("SCIP is not installed: pip install -e '.[benchmark]'")
    one_core, sizes = LocalExecutor(1), bench.choose(_SIZES, [(6, 3)])
    warm_up(Exact())
    for name in ("highs", "scip"):
        solver = MipSolver(name)
        warm_up(FullMIP(), solver=solver)
        for n, omega in sizes:
            # Only on the smallest cell can a peer finish, so that is where the waiting goes.
            floor, cap = (40, 60) if (n, omega) == sizes[0] else (10, 10)
            rows = []
            for cell in grid(density=DENSITIES, n=[n], omega=[omega], seed=[0]):
                instance = generate(**cell)
                ours = median_run(instance, Exact(), TIME_LIMIT, executor=one_core)
                limit = peer_limit(ours, _RATIO, floor, bench.choose(cap, 1))
                peer = measure(instance, FullMIP(), limit, solver=solver)
                gap = gap_percent(peer["value"], peer["bound"])
                rows.append(
                    bench.record(peer=name, **cell, **against(ours, peer, limit), peer_gap_percent=gap)
                )
            _verdicts(bench, f"{name}, n={n}, omega={omega}", rows, with_ratio=(n, omega) == sizes[0])
    bench.memory_verdict()


def _verdicts(bench: Bench, what: str, rows: list[Row], *, with_ratio: bool) -> None:
    finished = [row for row in rows if not row["ratio_is_lower_bound"]]
    stopped = [row for row in rows if row["ratio_is_lower_bound"]]
    if finished:
        ratio_verdict(bench, f"{what}, where it finishes", finished, _RATIO)
    if stopped:
        if with_ratio:
            ratio_verdict(bench, f"{what}, all densities", rows, _RATIO)
        gaps = [row["peer_gap_percent"] for row in stopped if row["peer_gap_percent"] is not None]
        parts = [f"mean {fmean(gaps):.1f}% on {len(gaps)}"] if gaps else []
        parts += [f"no bound on {len(stopped) - len(gaps)}"] if len(gaps) < len(stopped) else []
        limit = fmean(row["peer_limit"] for row in stopped)
        bench.verdict(f"{what}, its gap at the limit", f"{' and '.join(parts)}, after {limit:.0f} s")
