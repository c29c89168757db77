"""Handing jobs to Hydra, which gives each its output folder and runs it here or through a launcher."""

import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.core.utils import run_job
from hydra.types import HydraContext, RunMode
from omegaconf import OmegaConf

from tssqkp import signals
from tssqkp.app.config.composer import CONFIG_NAME
from tssqkp.app.config.hydra_adapter import Callbacks
from tssqkp.app.config.job import Naming
from tssqkp.app.output.console import tell
from tssqkp.app.output.ending import Ending
from tssqkp.app.sweep.execution import Task
from tssqkp.app.sweep.folders import check_inputs, check_job_folder, is_hydras_config
from tssqkp.app.sweep.grid import Plan, Planned
from tssqkp.app.sweep.workers import Workers
from tssqkp.problem.atomic import write_unnamed


class Launcher:
    """Prepares the folders for `total` jobs of a plan, and runs them."""

    def __init__(self, plan: Plan, total: int) -> None:
        composer, master, is_sweep, jobs = plan
        self._composer, self._master, self._is_sweep = composer, master, is_sweep
        self._callbacks = Callbacks(master)
        self.context = HydraContext(composer, self._callbacks)  # type: ignore[arg-type]
        self._number = 0
        if is_sweep:
            self.folder = folder = Path(master.hydra.sweep.dir).absolute()
            check_inputs(folder.glob("*"), jobs, composer.saved_config)
            write_unnamed({folder / "multirun.yaml": OmegaConf.to_yaml(master).encode()}, is_hydras_config)
            if jobs[0].config["resume"]:  # a folder that is used again keeps its finished jobs
                taken = (int(path.name) for path in folder.iterdir() if path.name.isdecimal())
                self._number = max(taken, default=-1) + 1
            for number in range(self._number, self._number + total):
                check_job_folder(folder / str(number), master.hydra.output_subdir)
        self.task = Task(Naming(jobs), total, self._number, time.time(), len(jobs) > 1)

    def run(self, jobs: list[Planned]) -> None:
        """Give each job its ending. A job that is interrupted ends the sweep."""
        if not self._is_sweep:
            return self._run_alone(jobs[0])
        settings = self._master.hydra.launcher
        processes = None  # another launcher's are not ours to count
        if settings._target_.endswith("BasicLauncher"):
            processes = 1
        elif settings._target_.endswith("JoblibLauncher"):
            from joblib import effective_n_jobs

            processes = effective_n_jobs(settings.n_jobs)
        if processes == 1:
            batches = [[job] for job in jobs]
        else:
            batches = [[job for job in jobs if not job.timed_by], [job for job in jobs if job.timed_by]]
        with self.announced():
            for batch in batches:
                if ready := list(filter(_can_start, batch)):
                    self._run_batch(ready, processes and min(processes, len(ready)))
                    _stop_if_interrupted(ready)

    @contextmanager
    def announced(self) -> Iterator[None]:
        """Tell Hydra's callbacks that a sweep starts and ends."""
        self._callbacks.on_multirun_start(self._master, config_name=CONFIG_NAME)
        yield
        self._callbacks.on_multirun_end(self._master, config_name=CONFIG_NAME)

    def _run_batch(self, jobs: list[Planned], processes: int | None) -> None:
        if processes and "n_jobs" in self._master.hydra.launcher:
            # A worker that never had a job dies of Ctrl-C, and joblib then kills those that are saving.
            self._master.hydra.launcher.n_jobs = processes
        if processes == 1:
            self._through_plugin(self.task, jobs)
        else:
            workers = Workers(self.folder / f".jobs-{secrets.token_hex(4)}", processes and os.getpid())
            workers.folder.mkdir()
            with signals.abandonable(first=workers.stop):
                self._through_plugin(replace(self.task, workers=workers), jobs)
            shutil.rmtree(workers.folder, ignore_errors=True)

    def _through_plugin(self, task: Task, jobs: list[Planned]) -> None:
        plugin = Plugins.instance().instantiate_launcher(self.context, task, self._master)
        for job, returned in zip(
            jobs, plugin.launch([job.overrides for job in jobs], self._number), strict=True
        ):
            job.ending = returned.return_value
        self._number += len(jobs)

    def _run_alone(self, job: Planned) -> None:
        config = self._composer.load_sweep_config(self._master, job.overrides)
        config.hydra.mode = RunMode.RUN
        folder = Path(config.hydra.run.dir)
        check_inputs([folder], [job], self._composer.saved_config)
        check_job_folder(folder, config.hydra.output_subdir)
        self._callbacks.on_run_start(config, config_name=CONFIG_NAME)
        returned = run_job(self.task, config, "hydra.run.dir", None, self.context)
        self._callbacks.on_run_end(config, config_name=CONFIG_NAME, job_return=returned)
        job.ending = returned.return_value
        _stop_if_interrupted([job])


def _stop_if_interrupted(jobs: list[Planned]) -> None:
    if signals.heard() or any(job.ending and job.ending.status == "interrupted" for job in jobs):
        raise KeyboardInterrupt


def _can_start(job: Planned) -> bool:
    """Give it the time limit that it waited for, or else an ending."""
    if job.inherited is None:
        error = (
            f"full_mip on {job.instance_label} has no time limit, since {job.config['mip_time_from']} failed"
        )
        job.ending = Ending("failed", error=error)
        tell(f"error: {error}")
        return False
    job.overrides += [f"{key}={value!r}" for key, value in job.inherited.items()]
    return True
