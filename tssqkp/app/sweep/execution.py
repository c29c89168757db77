"""What Hydra's launcher calls for each job: it runs the job, and keeps what it found however it ends."""

import json
import os
import time
import traceback
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from tssqkp import (
    Budget,
    InfeasibleError,
    InputError,
    Instance,
    NoDecisionError,
    Result,
    TssqkpError,
    signals,
    solve,
)
from tssqkp.app.config.composer import checked
from tssqkp.app.config.job import Job, Naming
from tssqkp.app.config.objects import request_keywords, shared_executor
from tssqkp.app.output.console import ConsoleObserver, duration, tell
from tssqkp.app.output.ending import Ending, describe, supplied
from tssqkp.app.output.summary import one_line, result_summary
from tssqkp.app.sweep.folders import RESULT, TRACEBACK, check_job_folder, checkpoint_of, is_traceback
from tssqkp.app.sweep.workers import Workers
from tssqkp.app.tracking.recording import Recording, numbers_of
from tssqkp.app.tracking.store import TrackingError, open_store
from tssqkp.methods.clustering.grouping import NO_DISTANCES
from tssqkp.methods.observer import Relay
from tssqkp.problem.atomic import write_atomically, write_unnamed

_SECONDS_BEFORE_FORECAST = 30


@dataclass(frozen=True)
class Task:
    naming: Naming
    total: int
    first_number: int
    """Hydra's number for the first job."""
    started: float
    reports: bool
    """Whether each job prints a line when it ends, as it does among several."""
    workers: Workers | None = None

    def __call__(self, config: DictConfig) -> Ending:
        hydra = HydraConfig.get()
        job = Job(checked(config, hydra.runtime.choices))
        name = self.naming(job)
        position = hydra.job.num - self.first_number + 1 if self.reports else 1
        counter = f"[{position}/{self.total}] " if self.reports else ""
        console = ConsoleObserver(counter + job.label, redraw=self.workers is None)
        with nullcontext() if self.workers is None else self.workers.job(position):
            ending = _run(job, name, Path(hydra.runtime.output_dir), console)
            if self.reports and (ending.numbers or ending.error):
                error = f"\nerror: {ending.error}" if ending.error else ""
                tell(f"{counter}{name}: {one_line(ending)}{self._forecast(position)}{error}")
        return ending

    def _forecast(self, position: int) -> str:
        elapsed = time.time() - self.started
        if elapsed < _SECONDS_BEFORE_FORECAST or position == self.total:
            return ""
        return f" (about {duration(elapsed * (self.total - position) / position)} left)"


def _run(job: Job, name: str, folder: Path, console: ConsoleObserver) -> Ending:
    """Solve, write `result.json` into `folder`, and record the run under `name`."""
    instance, recording, budget = None, None, Budget()
    with signals.listening(budget):
        try:
            with signals.abandonable():
                check_job_folder(folder)
                open_store(job.config)
                instance, checkpoint = job.load(), checkpoint_of(job)
            recording = Recording(job, name, instance)
            console.on_phase("starting Ray" if job.executor.name == "ray" else "starting")
            with console:
                result = solve(
                    instance,
                    job.method,
                    solver=job.solver,
                    executor=shared_executor(job.executor),
                    time_limit=job.config["time_limit"],
                    observer=Relay(console, recording),
                    budget=budget,
                    fallback=job.config["fallback"],
                    checkpoint=checkpoint,
                    **request_keywords(job.config),
                )
        except (Exception, KeyboardInterrupt) as error:
            ending = _ending_of(error, folder)
            with suppress(TssqkpError):  # the first error is the one to report
                if recording is None and ending.error and not isinstance(error, TrackingError):
                    recording = Recording(job, name, instance)
                if recording:
                    recording.abandon(ending)
            return ending
        return _save(replace(result, run_id=recording.run_id), instance, folder / RESULT, recording)


def _save(result: Result, instance: Instance, path: Path, recording: Recording) -> Ending:
    """The file and the store are independent, so that either alone keeps the result."""
    fields = result.to_dict().items()
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in fields)
    document = "{\n" + ",\n".join(lines) + "\n}\n"
    problems, place = "", ""
    try:
        write_atomically(path, document)
        place = _short(path)
    except TssqkpError as error:
        problems += f"{error}. "
    details = result_summary(result, instance, place)
    try:
        recording.finish(result, document)
        place = place or f"MLflow's run {result.run_id}"
    except TssqkpError as error:
        problems += f"{error}. "
    where = f"The result is in {place}" if place else f"The result is not saved. Its x is {result.x}"
    return Ending(
        status=result.status,
        numbers=numbers_of(result),
        fallback=supplied(result),
        details=details,
        is_unanimous=NO_DISTANCES in result.notices or (result.converged is True and len(result.alpha) <= 2),
        error=problems + where if problems else None,
    )


def _ending_of(error: BaseException, folder: Path) -> Ending:
    if signals.heard() or isinstance(error, KeyboardInterrupt):
        return Ending("interrupted")
    message = describe(error)
    if not isinstance(error, TssqkpError):
        trace, path = traceback.format_exc(), folder / TRACEBACK
        if os.getenv("HYDRA_FULL_ERROR") == "1":
            tell(trace)
        with suppress(TssqkpError):
            write_unnamed({path: trace.encode(errors="replace")}, is_traceback)
            message += f" (the traceback is in {_short(path)})"
    status = {InfeasibleError: "infeasible", NoDecisionError: "no_decision"}.get(type(error), "failed")  # type: ignore[arg-type]
    return Ending(status, error=message, wrong_input=isinstance(error, InputError))


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
