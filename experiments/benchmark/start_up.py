"""The whole main command against a bare script, and the first compilation."""

from __future__ import annotations

import tempfile
from pathlib import Path
from statistics import median

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import Process, run_python

_MAIN = ["-m", "tssqkp", "method=epha", "n=20", "omega=100", "-m"]
_BARE = """
import mlflow, numba
mlflow.set_tracking_uri("sqlite:///mlflow.db")
with mlflow.start_run():
    mlflow.log_param("n", 20)
    mlflow.log_metric("value", 1.0)
"""
_RATIO = 1.5
_COMPILATION_SECONDS = 45


def run(bench: Bench) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # A smoke run keeps the usual cache, and so compiles nothing.
        cache = bench.choose({"NUMBA_CACHE_DIR": str(folder / "kernels")}, {})

        def timed(what: str, words: list[str]) -> Process:
            process = run_python(words, folder, cache)
            bench.record(what=what, seconds=process.seconds, peak_mb=process.peak_mb)
            return process

        timed("bare script, creating the store", ["-c", _BARE])
        first = timed("main command, compiling", _MAIN)
        pairs = [
            (timed("main command", _MAIN), timed("bare script", ["-c", _BARE]))
            for _ in range(bench.choose(5, 1))
        ]
    warm, bare = (median(process.seconds for process in own) for own in zip(*pairs, strict=True))
    measured = f"{warm / bare:.2f} times: {warm:.2f} s against {bare:.2f} s, by median"
    bench.verdict(f"the warm command within {_RATIO} times a bare script", measured, warm / bare <= _RATIO)
    bench.memory_verdict()
    if bench.smoke:
        return
    compiling = first.seconds - warm
    bench.verdict(
        f"first compilation under {_COMPILATION_SECONDS} s",
        f"{compiling:.1f} s more than a warm command",
        compiling < _COMPILATION_SECONDS,
    )
    notices = ["compil" in process.output.lower() for process in (first, *(main for main, _ in pairs))]
    measured = f"{sum(notices)} of {len(notices)} commands print it"
    bench.verdict("a notice, on the first run alone", measured, notices[0] and not any(notices[1:]))
