"""A planner's commands, and the whole decision page on the jobs with several limits and rules."""

from __future__ import annotations

import csv
import re
import tempfile
from pathlib import Path
from statistics import median

import tssqkp
from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import run_python
from experiments.benchmark.shape_cases import JOBS

_PLAN_RATIO, _REPLAN_RATIO, _PAGE_SECONDS = 2, 0.5, 20
_ROOMS_SECONDS, _ROOMS_GAP_PERCENT = 30, 0.3
_START_UP = ["method=exact", "n=2", "omega=1"]  # the main command, with nothing to solve


def run(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as name:
        _plan(bench, Path(name))
        _replan(bench, Path(name))
        _pages(bench, Path(name))
        _rooms(bench, Path(name))


def open_figures(analysis: tssqkp.Analysis) -> int:
    """How many of the page's figures are not proven."""
    ranges = [analysis.value, analysis.optimum, analysis.mean_scenario_value, analysis.evpi]
    ranges += [*filter(None, analysis.reversal_costs), *(rule.cost for rule in analysis.rule_costs)]
    ranges += filter(None, [row.value for row in analysis.capacities])
    ranges += filter(None, [use.unit_worth for use in analysis.limits])
    doubts = [not analysis.mean_scenario_proven, *(not row.proven for row in analysis.tradeoffs)]
    return sum(each.lower < each.upper for each in ranges) + sum(doubts)


def _in_turns(
    bench: Bench, case: str, folder: Path, commands: dict[str, list[str]]
) -> tuple[list[float], str]:
    """Each command's median time, and what the last one printed. A first round warms the caches."""
    rounds = [
        [run_python(["-m", "tssqkp", *words], folder) for words in commands.values()]
        for _ in range(bench.choose(4, 1))
    ]
    times = [median(run.seconds for run in own) for own in zip(*(rounds[1:] or rounds), strict=True)]
    for work, seconds in zip(commands, times, strict=True):
        bench.record(work=work, case=case, seed=0, seconds=seconds, open_figures=None)
    return times, rounds[-1][-1].output


def _plan(bench: Bench, folder: Path) -> None:
    for example in bench.choose(("freight", *JOBS), ("freight",)):
        path, choice = f"{example}.xlsx", [f"instance={example}"] * (example in JOBS)
        run_python(["-m", "tssqkp", "example", *choice, f"out={path}"], folder)
        commands = {
            "exact": ["method=exact", "instance=file", f"instance.path={path}"],
            "plan": ["plan", path],
        }
        (exact, plan), _ = _in_turns(bench, example, folder, commands)
        bench.verdict(
            f"plan on the example {example} within {_PLAN_RATIO} times method=exact",
            f"{plan:.2f} s against {exact:.2f} s, by median",
            plan <= _PLAN_RATIO * exact,
        )


def _replan(bench: Bench, folder: Path) -> None:
    """The day is a scenario that the decision has not seen."""
    n = bench.choose(200, 8)
    for family in bench.choose(("orders", *JOBS), ("cargo",)):
        whole = tssqkp.generate(n, 11, family=family)
        instance = whole.subset(range(10))
        tssqkp.write(instance, folder / "week.xlsx")
        names = tssqkp.read(folder / "week.xlsx").items or ()
        x = tssqkp.solve(instance, tssqkp.Exact(), time_limit=5).x
        days = ([limit.name or "weight", *limit.a[10]] for limit in whole.limits)
        tables = {
            "decision.csv": zip(["item", *names], ["decision", *x], strict=True),
            "actual.csv": zip(["item", *names], *days, strict=True),
        }
        for title, rows in tables.items():
            with (folder / title).open("w", newline="", encoding="utf-8") as file:
                csv.writer(file).writerows(rows)
        replan = ["replan", "week.xlsx", "decision=decision.csv", "actual=actual.csv", "time_limit=10"]
        (start_up, seconds), printed = _in_turns(
            bench, family, folder, {"start-up": _START_UP, "replan": replan}
        )
        proven = "(proven best)" in printed
        bench.verdict(
            f"replan on {family} with {n} items proven within {_REPLAN_RATIO} times the start-up",
            f"{seconds:.2f} s against {start_up:.2f} s, by median, {'proven' if proven else 'not proven'}",
            proven and seconds <= _REPLAN_RATIO * start_up,
        )


def _pages(bench: Bench, folder: Path) -> None:
    n, omega = bench.choose((30, 24), (6, 3))
    for family in JOBS:
        rows = []
        for seed in range(100, 100 + bench.seeds):
            instance = tssqkp.generate(n, omega, seed=seed, family=family)
            # With its share of a longer limit, hardly a step is cut short before the target's time is up.
            analysis = tssqkp.analyze(instance, sensitivity=True, time_limit=2 * _PAGE_SECONDS)
            tssqkp.write_analysis(analysis, instance, folder / "decision.html")
            found = {"seconds": analysis.seconds, "open_figures": open_figures(analysis)}
            rows.append(bench.record(work="page", case=family, seed=seed, **found))
        met = sum(not row["open_figures"] and row["seconds"] <= _PAGE_SECONDS for row in rows)
        bench.verdict(
            f"{family}, {n} by {omega}: every figure of the page proven within {_PAGE_SECONDS} s",
            f"{met} of {len(rows)}, the slowest in {max(row['seconds'] for row in rows):.1f} s, "
            f"with {sum(row['open_figures'] for row in rows)} figures open",
            met == len(rows),
        )


def _rooms(bench: Bench, folder: Path) -> None:
    """The whole command, so the time includes its start and the writing of both files."""
    n, bins, seconds = bench.choose((160, 40, _ROOMS_SECONDS), (8, 2, 1))
    tssqkp.write(tssqkp.generate(n, 100, seed=100, family="rooms", bins=bins), folder / "rooms.xlsx")
    done = run_python(["-m", "tssqkp", "plan", "rooms.xlsx", f"time_limit={seconds}"], folder)
    optimum = re.findall("optimum  +(.*)", done.output)[-1]
    ends = [float(end) for end in re.findall(r"[\d.]+", optimum)]
    gap = 100.0 if "at least" in optimum else 100 * (1 - ends[0] / ends[-1])
    page = (folder / "rooms-decision.html").read_text(encoding="utf-8")
    empty = len(re.findall("not known in time|not solved in time|at least 0", page))
    bench.record(work="plan", case="rooms", seed=100, seconds=done.seconds, open_figures=empty)
    bench.verdict(
        f"plan on rooms, {n} cases in {bins} bins: within {_ROOMS_GAP_PERCENT}% and {seconds} s, "
        "in 1 GB, with no empty range",
        f"a gap of {gap:.2f}% in {done.seconds:.1f} s and {done.peak_mb:.0f} MB, with {empty} empty ranges",
        gap <= _ROOMS_GAP_PERCENT and done.seconds <= seconds + 2 and done.peak_mb < 1000 and not empty,
    )
