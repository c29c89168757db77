"""Runs the study. Each part resumes where it stopped, and its CSVs are written as it ends."""

from __future__ import annotations

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from experiments.benchmark.bench import CHECKOUT
from experiments.benchmark.measuring import machine
from experiments.study.parts import PARTS, Settings
from experiments.study.results import Results
from tssqkp.app.output.ending import INTERRUPTED as STOPPED
from tssqkp.executors.cores import available_cores


def main() -> int:
    arguments = _arguments()
    settings = Settings(
        arguments.seeds, arguments.time_limit, arguments.mip_time_limit, arguments.jobs, arguments.smoke
    )
    work = (arguments.work or CHECKOUT / "outputs" / "study").resolve()
    folder = arguments.out or CHECKOUT / "experiments" / "results"
    if arguments.smoke:
        work = work if arguments.work else Path(tempfile.mkdtemp(prefix="tssqkp-smoke-"))
        folder = arguments.out or work / "results"
    print(f"{machine()}\nThe store and the logs are in {work}. Writing to {folder}", flush=True)
    deadline = time.monotonic() + 60 * arguments.minutes
    results, statuses = Results(settings, work, folder), []
    for part in arguments.names or PARTS:
        if not arguments.summarise:
            statuses.append(_run(part, settings, work, deadline, results))
        results.write(part)
        if STOPPED in statuses:
            break
    print(
        "", *results.printable.values() or ["The store has no results under these time limits."], sep="\n\n"
    )
    return max(statuses, key=abs, default=0)


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m experiments.study", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="name", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--seeds", type=int, help="draws a cell (default: 2; the paper has 10)")
    add("--time-limit", type=float, default=10.0, help="seconds a job (default: 10)")
    add("--mip-time-limit", type=float, default=2.0, help="seconds a job in table1_mip (default: 2)")
    add("--jobs", type=int, default=available_cores(), help="jobs at once, up to 4 (default: one a core)")
    add("--minutes", type=float, default=math.inf, help="stop after this long, and summarise what is done")
    add("--summarise", action="store_true", help="run nothing, and summarise what the store has")
    add("--smoke", action="store_true", help="a tiny grid in a temporary folder, to check that all runs")
    add("--work", type=Path, help="the folder of the MLflow store (default: outputs/study)")
    add("--out", type=Path, help="the folder to write (default: experiments/results)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    if arguments.seeds is None:
        arguments.seeds = 1 if arguments.smoke else 2
    return arguments


def _run(part: str, settings: Settings, work: Path, deadline: float, results: Results) -> int:
    """Run the part's sweeps, say what they cost, and return an exit status."""
    work.mkdir(parents=True, exist_ok=True)
    started, worst = time.time(), 0
    for words in settings.sweeps(part):
        print(f"{part}: tssqkp {' '.join(words)}", flush=True)
        status = _together(
            [[*words, share] for share in settings.shares(part)], work / f"{part}.log", deadline
        )
        worst = status or worst
        if status == STOPPED:
            break
    seconds = time.time() - started
    new = [run for run in results.runs(part, again=True) if run.started >= 1000 * started]
    solving = sum(run.metrics.get("seconds", 0) for run in new)
    ending = {0: "done", STOPPED: "stopped"}.get(worst, f"FAILED, see {part}.log")
    print(
        f"{part}: {ending}. {len(new)} new runs in {seconds:.0f} s, with {solving:.0f} s in methods",
        flush=True,
    )
    return worst


def _together(commands: list[list[str]], log: Path, deadline: float) -> int:
    """Run `tssqkp` commands at once in the log's folder, and return the worst exit status."""
    if time.monotonic() >= deadline:
        return STOPPED
    variables = {name: value for name, value in os.environ.items() if name != "MLFLOW_TRACKING_URI"}
    with log.open("a") as file:
        start = partial(subprocess.Popen, cwd=log.parent, env=variables, stdout=file, stderr=file)
        children = [start([sys.executable, "-m", "tssqkp", *words]) for words in commands]
    try:
        return max((child.wait(deadline - time.monotonic()) for child in children), key=abs)
    except (subprocess.TimeoutExpired, KeyboardInterrupt):
        for child in children:
            child.terminate()  # it saves its running job as interrupted
        for child in children:
            child.wait()
        return STOPPED


if __name__ == "__main__":
    sys.exit(main())
