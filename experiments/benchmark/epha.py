"""epha on the paper's 800 instances, against their optima. Also draws the performance profile."""

from __future__ import annotations

import math
from statistics import fmean, median

from experiments.benchmark.bench import CHECKOUT, Bench, Row, Unavailable, read_rows
from experiments.benchmark.grid import TIME_LIMIT, paper_grid
from experiments.benchmark.measuring import measure, warm_up
from tssqkp import EPHA, generate
from tssqkp.report.study import gap


def run(bench: Bench) -> None:
    cells, exact_path = paper_grid(bench, range(10)), bench.folder / "exact.csv"
    if not exact_path.exists() or len(exact := read_rows(exact_path)) != len(cells):
        raise Unavailable("it needs the results of a whole run of the benchmark exact")
    optima = {row["instance_hash"]: float(row["value"]) for row in read_rows(bench.folder / "optima.csv")}
    warm_up(EPHA())
    for cell in cells:
        instance = generate(**cell)
        columns, optimum = measure(instance, EPHA(), TIME_LIMIT), optima.get(instance.hash)
        distance = None if optimum is None else gap(columns["value"], optimum)
        bench.record(**cell, **columns, gap_to_optimum_percent=distance)
    _verdicts(bench)
    _draw(bench, exact)


def _verdicts(bench: Bench) -> None:
    seconds, statuses = [row["seconds"] for row in bench.rows], [row["status"] for row in bench.rows]
    measured = (
        f"{statuses.count('time_limit')} of {len(statuses)} do, and {statuses.count('iteration_limit')} end"
        f" at the iteration limit; median {median(seconds):.3f} s, slowest {max(seconds):.2f} s"
    )
    bench.verdict(f"none hits time_limit={TIME_LIMIT}", measured, "time_limit" not in statuses)
    gaps = [row["gap_to_optimum_percent"] for row in bench.rows if row["gap_to_optimum_percent"] is not None]
    measured = f"{gaps.count(0)} of {len(gaps)} optimal; mean {fmean(gaps):.4f}%, worst {max(gaps):.3f}%"
    bench.verdict("distance from the optimum", measured)
    bench.memory_verdict()


def _draw(bench: Bench, exact: list[Row]) -> None:
    from tssqkp.report import drawing  # only now, so that matplotlib's memory is not counted as the method's

    seconds = {
        label: [math.inf if row["status"] == "time_limit" else float(row["seconds"]) for row in rows]
        for label, rows in {"exact, to a proven optimum": exact, "epha, to its own end": bench.rows}.items()
    }
    finite = [time for times in seconds.values() for time in times if math.isfinite(time)]
    published = bench.folder == CHECKOUT / "experiments" / "results"
    with drawing.styled():
        figure, (left, right) = drawing.panels(2, 2)
        drawing.draw_shares(left, seconds, min(finite) / 1.3, 1.3 * max(finite))
        left.set(title=f"Finished in a given time, of {len(exact)}", xlabel="seconds")
        drawing.logarithmic_x(left)
        drawing.add_legend(figure, drawing.draw_profile(right, seconds))
        right.set_title("Performance profile")
        figure.savefig((CHECKOUT / "docs" if published else bench.folder) / "profile.png", dpi=110)
