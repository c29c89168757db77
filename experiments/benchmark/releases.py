"""This checkout beside the earlier releases, which come from git. They take turns on each instance."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from experiments.benchmark.bench import CHECKOUT, Bench, Unavailable
from experiments.benchmark.grid import DENSITIES, grid, paper_grid
from experiments.benchmark.knapsack_files import public_files
from experiments.benchmark.shape_cases import drawn
from tssqkp import Instance, generate, write

_COMMITS = {"0.1.0": "20b4478", "0.2.0": "3e588ec"}
_SECONDS, _COMPILATION_RATIO = 10, 1.25
_SERVER = f"""
import sys, time, tssqkp
started = time.perf_counter()
tssqkp.NativeSolver().prepare()
print(time.perf_counter() - started, flush=True)
for line in sys.stdin:
    method, path = line.rstrip().split(" ", 1)
    found = tssqkp.solve(tssqkp.read(path), getattr(tssqkp, method)(), time_limit={_SECONDS})
    print(found.seconds, found.lower_bound, found.status, flush=True)
"""


def run(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        folder, servers, compiling = Path(name), {}, {}
        for release in (*_COMMITS, "now"):
            servers[release] = stack.enter_context(_server(release, folder))
            compiling[release] = float(servers[release].stdout.readline())
        measured = f"{compiling['now']:.1f} s against {compiling['0.2.0']:.1f} s"
        met = compiling["now"] <= _COMPILATION_RATIO * compiling["0.2.0"]
        bench.verdict(f"first compilation within {_COMPILATION_RATIO} times release 0.2.0's", measured, met)
        for group, method, release, instances in _groups(bench):
            rows = []
            for turn, instance in enumerate(instances):
                write(instance, folder / "instance.npz")
                row = {"group": group, "instance": instance.name, "release": release}
                order = [("then", servers[release]), ("now", servers["now"])][:: 1 if turn % 2 else -1]
                for when, server in order:
                    print(method, folder / "instance.npz", file=server.stdin, flush=True)
                    seconds, value, status = server.stdout.readline().split()
                    row |= {f"{when}_seconds": float(seconds), f"{when}_value": float(value)}
                    row |= {f"{when}_status": status}
                rows.append(row)
            now, then = (sum(row[f"{when}_seconds"] for row in rows) for when in ("now", "then"))
            ended = [row for row in rows if "time_limit" not in (row["now_status"], row["then_status"])]
            same = sum(
                abs(row["now_value"] / row["then_value"] - 1) < 1e-9 for row in ended if row["then_value"]
            )
            bench.record(group=group, release=release, instances=len(rows), seconds=now, its_seconds=then)
            measured = f"{now:.1f} s against {then:.1f} s for {len(rows)}; the same value on {same} of the "
            bench.verdict(
                f"{group}, no slower than {release}", f"{measured}{len(ended)} that both end", now <= then
            )


def _groups(bench: Bench) -> Iterator[tuple[str, str, str, Iterator[Instance]]]:
    """Each group's name, method, release and instances."""
    main = grid(n=[20], omega=[100], density=DENSITIES, seed=range(2 * bench.seeds))
    yield "epha at n=20", "EPHA", "0.1.0", (generate(**cell) for cell in main)
    yield "the paper's grid", "Exact", "0.2.0", (generate(**cell) for cell in paper_grid(bench, range(10)))
    yield "the six shapes", "Exact", "0.2.0", (each for n in (20, 40) for _, each in drawn(bench, n, 30))
    files = public_files("jeu", "IMDB", "DBLP", "qkp_new_500")[: bench.choose(None, 1)]
    yield "the public files", "Exact", "0.2.0", (instance for _, instance in files)


@contextmanager
def _server(release: str, folder: Path) -> Iterator[subprocess.Popen[str]]:
    """A process that compiles its solver afresh, and then solves the files that it is told of."""
    source = CHECKOUT
    if release in _COMMITS:
        source = folder / release
        archive = ["git", "-C", CHECKOUT, "archive", f"--prefix={release}/", _COMMITS[release], "tssqkp"]
        if (packed := subprocess.run(archive, capture_output=True)).returncode:
            raise Unavailable(f"git does not have release {release}")
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    variables = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "kernels")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, env=variables, **pipes) as server:
        yield server
