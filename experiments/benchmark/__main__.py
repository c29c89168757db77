"""Runs the benchmarks. Each writes a CSV, and its verdicts go to summary.csv."""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
import traceback
from pathlib import Path

from experiments.benchmark.bench import CHECKOUT, Bench
from experiments.benchmark.measuring import in_fresh_process, machine

NAMES = (
    "peers",
    "peers_large",
    "rule_files",
    "rules_added",
    "bins",
    "bins_peers",
    "exact",
    "last_release",
    "shapes",
    "jobs",
    "knapsack_files",
    "methods",
    "decomposition",
    "mpi_sppy",
    "checkpoints",
    "week",
    "tables",
    "history",
    "large_sparse",
    "many_scenarios",
    "time_limits",
    "start_up",
    "ray_costs",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.benchmark", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--smoke", action="store_true", help="tiny settings, to check that everything runs")
    parser.add_argument("--out", type=Path, help="the folder to write (default: experiments/results)")
    parser.add_argument("--seeds", type=int, default=5, help="draws of each shape or file size (default: 5)")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    folder = arguments.out or CHECKOUT / "experiments" / "results"
    if arguments.smoke and not arguments.out:
        folder = Path(tempfile.mkdtemp(prefix="tssqkp-smoke-"))
    print(f"{machine()}\nWriting to {folder}", flush=True)
    if arguments.smoke:
        print("A smoke run's cases are too small for its verdicts to mean anything.", flush=True)
    failed = []
    for name in (name for name in NAMES if name in (arguments.names or NAMES)):
        started = time.perf_counter()
        try:
            # A process of its own, so that none inherits another's memory, caches or Ray.
            in_fresh_process(
                Bench(name, folder.resolve(), arguments.smoke, 1 if arguments.smoke else arguments.seeds).run
            )
        except Exception:
            traceback.print_exc()
            failed.append(name)
        print(f"{name} took {time.perf_counter() - started:.0f} s", flush=True)
    if failed:
        print(f"Failed to run: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
