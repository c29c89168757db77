"""What a job costs besides its method, in an empty store and in one with 3,000 runs."""

from __future__ import annotations

import tempfile
from pathlib import Path
from statistics import fmean
from typing import Any

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import run_python
from tssqkp.app.tracking.store import guard_mlflow

_SECONDS = 0.3


def run(bench: Bench) -> None:
    guard_mlflow()
    from mlflow import MlflowClient

    jobs, stored = bench.choose(40, 3), bench.choose(3000, 10)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        client = MlflowClient(f"sqlite:///{folder / 'mlflow.db'}")
        run_python(["-m", "tssqkp", "n=10", "omega=50", "seed=999"], folder)
        _sweep(bench, client, folder, range(jobs), 1)
        _fill(client, _latest(client, 1)[0], stored - jobs - 1)
        _sweep(bench, client, folder, range(jobs, 2 * jobs), stored)
    empty, full = bench.rows
    # Whatever the full store adds to the whole command, such as the search for finished jobs, is shared out.
    extra = max(0.0, full["command_seconds"] - empty["command_seconds"]) / jobs
    seconds = max(full["seconds_a_job"], empty["seconds_a_job"] + extra)
    measured = f"{seconds:.3f} s, against {empty['seconds_a_job']:.3f} s in an empty store"
    bench.verdict(
        f"a job's bookkeeping under {_SECONDS} s with {stored:,} runs", measured, seconds < _SECONDS
    )
    bench.memory_verdict()


def _sweep(bench: Bench, client: Any, folder: Path, seeds: range, stored: int) -> None:
    words = [
        "-m",
        "tssqkp",
        "-m",
        "n=10",
        "omega=50",
        "resume=true",
        f"seed=range({seeds.start},{seeds.stop})",
    ]
    process = run_python(words, folder)
    *later, first = _latest(client, len(seeds))
    # From the end of the first job, which pays for the imports, to the end of the last.
    between = (later[0].info.end_time - first.info.end_time) / 1000 / len(later)
    bench.record(
        stored_runs=stored,
        jobs=len(seeds),
        command_seconds=process.seconds,
        seconds_a_job=between - fmean(run.data.metrics["seconds"] for run in later),
        peak_mb=process.peak_mb,
    )


def _latest(client: Any, count: int) -> list[Any]:
    experiment = client.get_experiment_by_name("tssqkp").experiment_id
    return list(client.search_runs([experiment], max_results=count, order_by=["start_time DESC"]))


def _fill(client: Any, model: Any, count: int) -> None:
    """Copies of a real run, each with a job key of its own. Copying is quicker than running them."""
    from mlflow.entities import Param

    params = [Param(key, value) for key, value in model.data.params.items()]
    metrics = [
        point for key in model.data.metrics for point in client.get_metric_history(model.info.run_id, key)
    ]
    for index in range(count):
        tags = {**model.data.tags, "tssqkp.job_key": f"copy{index}"}
        run_id = client.create_run(model.info.experiment_id, tags=tags).info.run_id
        client.log_batch(run_id, metrics, params)
        client.set_terminated(run_id)
