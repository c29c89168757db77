"""From a planner's command to the decision page, and the search under risk against the full MIP."""

from __future__ import annotations

import tempfile
from pathlib import Path
from statistics import median

import tssqkp
from experiments.benchmark.bench import Bench, Row
from experiments.benchmark.measuring import run_python
from tssqkp.formats.example import write_example
from tssqkp.problem.families.shapes import SHAPES

_RATIO = 2
_SECONDS = 30
_RISK = tssqkp.Risk(0.5)
_SAME = 1e-9
_PEER_TIMES, _LEAST_PEER_SECONDS = 5, 2  # a proof in our time cannot be overtaken later, so the peer stops


def run(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _example(bench, Path(folder))
        _pages(bench, Path(folder))
    _risk(bench)


def _record(bench: Bench, work: str, family: str, seconds: float, **more: object) -> Row:
    blank = dict.fromkeys(("seed", "proven", "open_figures", "value", "bound"))
    return bench.record(work=work, family=family, seconds=seconds, **(blank | more))


def _example(bench: Bench, folder: Path) -> None:
    write_example(folder / "freight.xlsx")
    data = ["instance=file", "instance.path=freight.xlsx"]
    commands = {"exact": ["method=exact", *data], "page": ["analyze", *data, "out=decision.html"]}
    times: dict[str, list[float]] = {work: [] for work in commands}
    for _ in range(1 + bench.choose(5, 1)):  # the first round creates the store and warms the caches
        for work, words in commands.items():
            times[work].append(run_python(["-m", "tssqkp", *words], folder).seconds)
    exact, page = (_record(bench, work, "example", median(own[1:]))["seconds"] for work, own in times.items())
    target = f"the example's page within {_RATIO} times method=exact"
    bench.verdict(target, f"{page:.2f} s against {exact:.2f} s, by median", page <= _RATIO * exact)


def _pages(bench: Bench, folder: Path) -> None:
    n, omega = bench.choose((30, 24), (8, 4))
    for family in SHAPES:
        instance = tssqkp.generate(n, omega, family=family)
        # With its share of a longer limit, no step is cut short before the target's time is up.
        analysis = tssqkp.analyze(instance, sensitivity=True, time_limit=2 * _SECONDS)
        tssqkp.write_analysis(analysis, instance, folder / "decision.html")
        ranges = [analysis.value, analysis.optimum, analysis.vss, analysis.evpi, *analysis.reversal_costs]
        ranges += [row.value for row in analysis.capacities]
        unproven = sum(each.lower < each.upper for each in ranges if each)
        unproven += sum(not row.proven for row in analysis.tradeoffs)
        _record(bench, "page", family, analysis.seconds, seed=0, proven=not unproven, open_figures=unproven)
        bench.verdict(
            f"{family}, {n} items by {omega} scenarios: every figure of the page proven within {_SECONDS} s",
            f"{analysis.seconds:.1f} s, with {unproven} figures open",
            not unproven and analysis.seconds <= _SECONDS,
        )


def _risk(bench: Bench) -> None:
    n, omega = bench.choose((20, 30), (6, 4))
    pairs = []
    for family in SHAPES:
        for seed in range(bench.choose(2, 1)):
            instance, rows = tssqkp.generate(n, omega, seed=seed, family=family), []
            for method in (tssqkp.Exact(), tssqkp.FullMIP()):
                limit = max(_PEER_TIMES * rows[0]["seconds"], _LEAST_PEER_SECONDS) if rows else _SECONDS
                result = tssqkp.solve(instance, method, risk=_RISK, time_limit=min(limit, _SECONDS))
                found = {"value": result.lower_bound, "bound": result.upper_bound}
                proven, work = result.status == "optimal", f"{method.name} under risk"
                rows.append(_record(bench, work, family, result.seconds, seed=seed, proven=proven, **found))
            if max(row["value"] for row in rows) > min(row["bound"] for row in rows) * (1 + _SAME):
                raise RuntimeError(f"the two methods contradict each other on {instance.name}")
            pairs.append(rows)
    proven, slowest = sum(own["proven"] for own, _ in pairs), max(own["seconds"] for own, _ in pairs)
    bench.verdict(
        f"exact with risk.weight={_RISK.weight}, n={n}, {omega} scenarios: all proven within {_SECONDS} s",
        f"{proven} of {len(pairs)}, the slowest in {slowest:.2f} s",
        proven == len(pairs),
    )
    behind = sum(_is_behind(*pair) for pair in pairs)
    measured = f"behind on {behind} of {len(pairs)}; full_mip proves {sum(mip['proven'] for _, mip in pairs)}"
    bench.verdict("exact under risk never behind full_mip", measured, not behind)


def _is_behind(own: Row, mip: Row) -> bool:
    if mip["proven"]:
        return not own["proven"] or own["seconds"] > mip["seconds"]
    return bool(own["value"] < mip["value"] * (1 - _SAME) or own["bound"] > mip["bound"] * (1 + _SAME))
