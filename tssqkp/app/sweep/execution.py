"""Running one job, and keeping whatever it has found however it ends."""

from __future__ import annotations

import json
import os
import traceback
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from tssqkp import signals
from tssqkp.app.config.job import Job
from tssqkp.app.config.objects import request_keywords, shared_executor
from tssqkp.app.output.console import ConsoleObserver, tell
from tssqkp.app.output.ending import Ending, supplied
from tssqkp.app.output.summary import result_summary
from tssqkp.app.sweep.folders import RESULT, TRACEBACK, check_job_folder, checkpoint_of, is_traceback
from tssqkp.app.tracking.recording import Recording, numbers_of
from tssqkp.app.tracking.store import TrackingError, open_store
from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.methods.observer import Relay
from tssqkp.methods.result import Result
from tssqkp.methods.runner import solve
from tssqkp.problem.atomic import write_atomically, write_unnamed
from tssqkp.problem.instance import Instance


def run(job: Job, name: str, folder: Path, console: ConsoleObserver) -> Ending:
    """Solve, write `result.json` into `folder`, and record the run under `name`."""
    loaded, recording, budget = None, None, Budget()
    with signals.listening(budget):
        try:
            with signals.abandonable():
                check_job_folder(folder)
                store = open_store(job.config)
                loaded = job.load()
            recording = Recording(store, job, name, loaded)
            console.on_phase("starting Ray" if job.executor.name == "ray" else "starting")
            with console:
                result = solve(
                    loaded[0],
                    job.method,
                    solver=job.solver,
                    executor=shared_executor(job.executor),
                    time_limit=job.config["time_limit"],
                    observer=Relay(console, recording),
                    budget=budget,
                    fallback=job.config["fallback"],
                    checkpoint=checkpoint_of(job, loaded[1]),
                    **request_keywords(job.config),
                )
        except (Exception, KeyboardInterrupt) as error:
            ending = _ending_of(error, folder)
            with suppress(TssqkpError):  # the first error is the one to report
                if recording is None and ending.error and not isinstance(error, TrackingError):
                    recording = Recording(open_store(job.config), job, name, loaded)
                if recording is not None:
                    recording.abandon(ending.error, ending.status)
            return ending
        return _save(replace(result, run_id=recording.run_id), loaded[0], folder / RESULT, recording)


def _save(result: Result, instance: Instance, path: Path, recording: Recording) -> Ending:
    """The file and the store are independent, so that either alone keeps the result."""
    fields = result.to_dict()
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in fields.items())
    document = "{\n" + ",\n".join(lines) + "\n}\n"
    problems, places = [], []
    try:
        write_atomically(path, document)
        places.append(_short(path))
    except TssqkpError as error:
        problems.append(str(error))
    details = result_summary(result, instance, next(iter(places), None))
    try:
        recording.finish(result, document)
        places.append(f"MLflow's run {result.run_id}")
    except TssqkpError as error:
        problems.append(str(error))
    where = f"The result is in {places[0]}" if places else f"The result is not saved. Its x is {result.x}"
    return Ending(
        status=result.status,
        numbers=numbers_of(result),
        fallback=supplied(fields),
        details=details,
        notices=tuple(result.notices),
        error=". ".join([*problems, where]) if problems else None,
    )


def _ending_of(error: BaseException, folder: Path) -> Ending:
    if signals.heard():
        return Ending.of_error(KeyboardInterrupt())
    ending = Ending.of_error(error)
    if isinstance(error, TssqkpError | KeyboardInterrupt):
        return ending
    trace, path = "".join(traceback.format_exception(error)), folder / TRACEBACK
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        tell(trace)
    with suppress(TssqkpError):
        write_unnamed({path: trace.encode(errors="replace")}, is_traceback)
        ending = replace(ending, error=f"{ending.error} (the traceback is in {_short(path)})")
    return ending


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
