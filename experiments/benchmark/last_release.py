"""This checkout beside the last release, which comes from git. They take turns on each instance."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from experiments.benchmark import hard_cases
from experiments.benchmark.bench import CHECKOUT, Bench, Unavailable
from experiments.benchmark.grid import DENSITIES, grid, paper_grid
from experiments.benchmark.knapsack_files import public_files
from experiments.benchmark.shape_cases import JOBS, drawn
from tssqkp import Instance, generate, write

_COMMIT, _SECONDS = "d1827c9", 10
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
        for release in ("then", "now"):
            servers[release] = stack.enter_context(_server(release, folder))
            compiling[release] = float(servers[release].stdout.readline())
        _verdict(bench, "the first compilation", compiling, "")
        totals = dict.fromkeys(servers, 0.0)
        for group, method, instances in _groups(bench):
            seconds, same, ended = dict.fromkeys(servers, 0.0), 0, 0
            for turn, instance in enumerate(instances):
                write(instance, folder / "instance.npz")
                values = []
                for release in list(servers)[:: 1 if turn % 2 else -1]:
                    print(method, folder / "instance.npz", file=servers[release].stdin, flush=True)
                    taken, value, status = servers[release].stdout.readline().split()
                    seconds[release] += float(taken)
                    totals[release] += float(taken)
                    values += [float(value)] * (status != "time_limit")
                ended += len(values) == 2
                same += len(values) == 2 and math.isclose(*values)
            _verdict(bench, group, seconds, f"; the same value on {same} of the {ended} that both end")
        _verdict(bench, "all solves", totals, "")


def _verdict(bench: Bench, work: str, seconds: dict[str, float], more: str) -> None:
    bench.record(work=work, seconds=seconds["now"], release_seconds=seconds["then"])
    measured = f"{seconds['now']:.1f} s against {seconds['then']:.1f} s{more}"
    bench.verdict(f"{work}, no slower than the last release", measured, seconds["now"] <= seconds["then"])


def _groups(bench: Bench) -> Iterator[tuple[str, str, Iterator[Instance]]]:
    """Each group's name, method and instances."""
    main = grid(n=[20], omega=[100], density=DENSITIES, seed=range(bench.seeds))
    yield "epha at n=20", "EPHA", (generate(**cell) for cell in main)
    yield "the paper's grid", "Exact", (generate(**cell) for cell in paper_grid(bench, range(2)))
    yield "the six shapes", "Exact", (each for n in (20, 40) for _, each in drawn(bench, n, 30))
    yield "the three jobs", "Exact", (each for _, each in drawn(bench, 20, 10, JOBS))
    files = public_files("jeu", "IMDB", "DBLP", "qkp_new_500")[: bench.choose(None, 1)]
    yield "the quadratic files", "Exact", (instance for _, instance in files)
    linear = [*hard_cases.one_limit(), *hard_cases.several_limits("mknapcb1.txt")][: bench.choose(None, 1)]
    yield "the linear files", "Exact", (instance for instance, _ in linear)


@contextmanager
def _server(release: str, folder: Path) -> Iterator[subprocess.Popen[str]]:
    """A process that compiles its solver afresh, and then solves the files that it is told of."""
    source = CHECKOUT
    if release == "then":
        source = folder / release
        archive = ["git", "-C", CHECKOUT, "archive", f"--prefix={release}/", _COMMIT, "tssqkp"]
        if (packed := subprocess.run(archive, capture_output=True)).returncode:
            raise Unavailable("git does not have the last release")
        subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    variables = os.environ | {
        "PYTHONPATH": str(source),
        "NUMBA_CACHE_DIR": str(folder / f"kernels-{release}"),
    }
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _SERVER], cwd=folder, env=variables, **pipes) as server:
        yield server
