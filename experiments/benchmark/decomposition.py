"""dual and l_shaped at 20 by 30, and hedging that fixes items at 40 by 30, on nine families."""

from __future__ import annotations

from statistics import fmean

from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.measuring import at_least, measure, solve_measured, warm_up
from experiments.benchmark.shape_cases import JOBS, SHAPES, drawn, gap
from tssqkp import EPHA, DualDecomposition, Exact, Instance, LShaped, Method

_HEDGING = EPHA(rho="auto", consensus="fixing", bound_rounds=60)


def run(bench: Bench) -> None:
    warm_up(DualDecomposition(), LShaped(), _HEDGING)
    families = (*SHAPES, *JOBS)
    for family, instance in drawn(bench, 20, 30, families):
        _compare(bench, family, instance, {DualDecomposition(): 30, LShaped(): 5})
    for family, instance in drawn(bench, 40, 30, families):
        _compare(bench, family, instance, {_HEDGING: 60})
    for name, target in (("dual", "all proven within 30 s"), ("l_shaped", "in 5 s")):
        rows = _rows(bench, name)
        proven = sum(row["status"] == "optimal" for row in rows)
        measured = f"{proven} of {len(rows)} proven; the widest gap is {max(map(gap, rows)):.2f}%"
        bench.verdict(f"{name}, {target}", measured, proven == len(rows) if name == "dual" else None)
    rows = _rows(bench, _HEDGING.name)
    agreed = sum(bool(row["converged"]) for row in rows)
    below, mean_gap = fmean(row["below_best_percent"] for row in rows), fmean(map(gap, rows))
    bench.verdict("hedging, consensus on every instance", f"{agreed} of {len(rows)}", agreed == len(rows))
    bench.verdict("hedging, within 0.1% of the best known value on average", f"{below:.3f}%", below <= 0.1)
    bench.verdict("hedging, a mean proven gap under 0.5%", f"{mean_gap:.2f}%", mean_gap < 0.5)


def _compare(bench: Bench, family: str, instance: Instance, limits: dict[Method, float]) -> None:
    """The best known value is the best of these methods' and of exact's in 3 s."""
    runs = {}
    for method, limit in limits.items():
        result, row = solve_measured(instance, method, limit, fallback=False)
        runs[method.name] = row | {"converged": result.converged}
    best = max(row["value"] for row in (*runs.values(), measure(instance, Exact(), 3)))
    for name, row in runs.items():
        if row["bound"] is not None and not at_least(row["bound"], best):
            raise RuntimeError(f"the bound of {name} on {instance.name} is below a decision's value")
        measures = {"gap_percent": gap(row), "below_best_percent": 100 * (1 - row["value"] / best)}
        bench.record(family=family, instance=instance.name, method=name, **row, **measures)


def _rows(bench: Bench, method: str) -> list[Row]:
    return [row for row in bench.rows if row["method"] == method]
