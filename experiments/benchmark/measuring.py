"""Times and peak memory."""

from __future__ import annotations

import multiprocessing
import os
import platform
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import tssqkp
from tssqkp.app.tracking.store import guard_mlflow
from tssqkp.executors.cores import available_cores

Answer = TypeVar("Answer")

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024


class Process(NamedTuple):
    seconds: float
    peak_mb: float
    output: str


def warm_up(*methods: tssqkp.Method, **options: Any) -> None:
    """Import and compile what the methods need, on an instance that no benchmark measures."""
    for method in methods:
        tssqkp.solve(tssqkp.generate(n=6, omega=12, seed=999), method, time_limit=2, **options)


def measure(
    instance: tssqkp.Instance, method: tssqkp.Method, time_limit: float, **options: Any
) -> dict[str, Any]:
    """One solve, as the columns that most benchmarks share."""
    return solve_measured(instance, method, time_limit, **options)[1]


def solve_measured(
    instance: tssqkp.Instance, method: tssqkp.Method, time_limit: float, **options: Any
) -> tuple[tssqkp.Result, dict[str, Any]]:
    with suppress(OSError):  # only Linux can reset the peak
        Path("/proc/self/clear_refs").write_text("5")
    result = tssqkp.solve(instance, method, time_limit=time_limit, **options)
    columns = {"status": result.status, "value": result.lower_bound, "bound": result.upper_bound}
    return result, {**columns, "seconds": result.seconds, "peak_mb": peak_megabytes()}


def cpu_seconds(function: Callable[..., Any], *arguments: Any) -> float:
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def at_least(value: float, other: float) -> bool:
    return value >= other - 1e-9 * abs(other)


def peak_megabytes() -> int:
    """The most memory that this process has held, with the interpreter and the libraries."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return round(int(found[1]) * 1024 / 1e6)
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _MAXRSS_BYTES / 1e6)


def in_fresh_process(function: Callable[..., Answer], *arguments: Any) -> Answer:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run_python(words: Sequence[str], folder: Path, environment: Mapping[str, str] | None = None) -> Process:
    """Time a whole Python command, with the MLflow store of its folder."""
    guard_mlflow()
    variables = {**os.environ, **(environment or {})}
    variables.pop("MLFLOW_TRACKING_URI", None)
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        child = subprocess.Popen([sys.executable, *words], cwd=folder, env=variables, stdout=log, stderr=log)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        output = log.read()
    if child.returncode:
        raise RuntimeError(f"python {' '.join(words)} ended with status {child.returncode}:\n{output}")
    return Process(seconds, usage.ru_maxrss * _MAXRSS_BYTES / 1e6, output)


def machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        info = Path("/proc/cpuinfo").read_text()
        if found := re.search(r"model name\s*: (.*)", info):
            processor = found[1]
        # Virtual machines give one name to processors that differ threefold in speed.
        if found := re.search(r"cpu family\s*: (\d+)\nmodel\s*: (\d+)", info):
            processor += f" of family {found[1]} model {found[2]}"
    return f"{processor}; {available_cores()} cores; Python {platform.python_version()}"
