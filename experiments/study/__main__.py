"""Runs the study. Each part resumes where it stopped, and its results are written once it is complete."""

from __future__ import annotations

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from experiments.benchmark.bench import CHECKOUT
from experiments.benchmark.measuring import machine
from experiments.study.parts import PARTS, Settings
from experiments.study.results import tables_of, write_block
from tssqkp.app.output.ending import INTERRUPTED as STOPPED
from tssqkp.app.tracking.store import open_store
from tssqkp.executors.cores import available_cores
from tssqkp.report.runs import load_runs


def main() -> int:
    arguments = _arguments()
    settings = Settings(*(vars(arguments)[name] for name in Settings.__annotations__))
    work, folder = arguments.work.resolve(), CHECKOUT / "experiments" / "results"
    page = CHECKOUT / "docs" / "reproduction.md"
    if settings.smoke:
        work = folder = Path(tempfile.mkdtemp(prefix="tssqkp-smoke-"))
        page = Path(shutil.copy(page, work))
    work.mkdir(parents=True, exist_ok=True)
    print(f"The store and the logs are in {work}. Writing to {folder} and {page}", flush=True)
    deadline = time.monotonic() + 60 * arguments.minutes
    for part in arguments.names or PARTS:
        started, log = time.monotonic(), work / f"{part}.log"
        for sweep in settings.sweeps(part):
            if status := _together(settings.commands(sweep, arguments.jobs), log, deadline):
                print(f"{part}: " + ("stopped. Run it again to go on" if status == STOPPED else f"see {log}"))
                return status
        store = open_store({"tracking": {"uri": f"sqlite:///{work / 'mlflow.db'}"}})
        tables, text = tables_of(
            part, settings.runs_of(part, load_runs([store.client], [settings.experiment]))
        )
        for table in tables:
            (folder / f"study-{table.name}.csv").write_text(table.to_csv(), "utf-8")
        limit = f", and {settings.mip_time_limit:g} s for `full_mip`" * (part == "full_mip")
        seeds = f"Seeds 0 to {settings.seeds - 1}, with {settings.time_limit:g} s a job"
        text += f"\n{seeds}{limit}, on {machine()}.\n"
        write_block(page, part, text)
        print(f"\n{part}: {time.monotonic() - started:.0f} s\n{text}", flush=True)
    return 0


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m experiments.study", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="name", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--seeds", type=int, default=Settings.seeds, help="draws a cell (default: 5; the paper has 10)")
    add("--time-limit", type=float, default=Settings.time_limit, help="seconds a job (default: 5)")
    add("--mip-time-limit", type=float, default=Settings.mip_time_limit, help="for full_mip (default: 10)")
    add("--all-cells", action="store_true", help="all 80 cells of the paper's tables, and not 12")
    add("--jobs", type=int, default=available_cores(), help="jobs at once (default: one a core)")
    add("--minutes", type=float, default=math.inf, help="stop after this long")
    add("--smoke", action="store_true", help="a tiny grid in a temporary folder, to check that all runs")
    add("--work", type=Path, default=CHECKOUT / "outputs" / "study", help="the folder of the MLflow store")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    if min(arguments.jobs, arguments.seeds) < 1:
        parser.error("--jobs and --seeds must be at least 1")
    return arguments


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
