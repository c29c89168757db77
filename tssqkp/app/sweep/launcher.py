"""Handing jobs to Hydra, which gives each its output folder and runs it here or through a launcher."""

import os
import secrets
import shutil
import time
from dataclasses import replace
from pathlib import Path

from hydra.core.plugins import Plugins
from hydra.core.utils import run_job
from hydra.types import HydraContext, RunMode

from tssqkp import signals
from tssqkp.app.config.composer import CONFIG_NAME
from tssqkp.app.config.hydra_adapter import Callbacks
from tssqkp.app.output.ending import Ending
from tssqkp.app.sweep.execution import Task
from tssqkp.app.sweep.folders import begin_sweep_folder, check_inputs, check_job_folder
from tssqkp.app.sweep.grid import Plan
from tssqkp.app.sweep.naming import Naming
from tssqkp.app.sweep.workers import Workers


class Launcher:
    """Runs `total` jobs of a plan, in as many batches as the caller needs."""

    def __init__(self, plan: Plan, total: int) -> None:
        self._composer, self._master, self._is_sweep, self._jobs = composer, master, _, jobs = plan
        self._callbacks = Callbacks(master)
        self._context = HydraContext(composer, self._callbacks)  # type: ignore[arg-type]
        kind = master.hydra.launcher._target_.rpartition(".")[2]
        self._processes = None
        if kind == "JoblibLauncher":
            from joblib import effective_n_jobs

            self._processes = effective_n_jobs(master.hydra.launcher.n_jobs)
        self.is_parallel = plan.is_sweep and kind != "BasicLauncher" and self._processes != 1
        self._number = 0
        if plan.is_sweep:
            folder = begin_sweep_folder(master, jobs, composer.saved_config)
            if jobs[0].config["resume"]:  # a folder that is used again keeps its finished jobs
                taken = (int(path.name) for path in folder.iterdir() if path.name.isdecimal())
                self._number = max(taken, default=-1) + 1
            for number in range(self._number, self._number + total):
                check_job_folder(folder / str(number), master.hydra.output_subdir)
            self._workers = Workers(folder / f".jobs-{secrets.token_hex(4)}", self._processes and os.getpid())
        self._task = Task(Naming(jobs), total, self._number, time.time(), len(jobs) > 1)

    def launch(self, batch: list[list[str]]) -> list[Ending]:
        """Run the jobs with these overrides."""
        if not self._is_sweep:
            return [self._run_alone(batch[0])]
        in_workers = self.is_parallel
        if self._processes is not None:
            # A worker that never had a job dies of Ctrl-C, and joblib then kills those that are saving.
            self._master.hydra.launcher.n_jobs = min(self._processes, len(batch))
            in_workers = self._master.hydra.launcher.n_jobs > 1
        if not in_workers:
            return self._through_plugin(self._task, batch)
        self._workers.folder.mkdir()
        with signals.abandonable(first=self._workers.stop):
            endings = self._through_plugin(replace(self._task, workers=self._workers), batch)
        shutil.rmtree(self._workers.folder, ignore_errors=True)
        return endings

    def _run_alone(self, overrides: list[str]) -> Ending:
        config = self._composer.load_sweep_config(self._master, overrides)
        config.hydra.mode = RunMode.RUN
        folder = Path(config.hydra.run.dir)
        check_inputs([folder], self._jobs, self._composer.saved_config)
        check_job_folder(folder, config.hydra.output_subdir)
        self._callbacks.on_run_start(config, config_name=CONFIG_NAME)
        job = run_job(self._task, config, "hydra.run.dir", None, self._context)
        self._callbacks.on_run_end(config, config_name=CONFIG_NAME, job_return=job)
        return job.return_value

    def _through_plugin(self, task: Task, batch: list[list[str]]) -> list[Ending]:
        plugin = Plugins.instance().instantiate_launcher(self._context, task, self._master)
        first, self._number = self._number, self._number + len(batch)
        return [job.return_value for job in plugin.launch(batch, first)]

    def announce(self, event: str) -> None:
        """Tell Hydra's callbacks that the sweep starts or ends."""
        if self._is_sweep:
            getattr(self._callbacks, f"on_multirun_{event}")(self._master, config_name=CONFIG_NAME)
