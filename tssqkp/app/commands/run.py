"""The main command: run every job of a plan, but those that an earlier sweep finished."""

import functools
from contextlib import suppress

from tssqkp import TssqkpError, signals
from tssqkp.app.commands.tune import tune
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.job import forget_instance
from tssqkp.app.output.console import say, tell
from tssqkp.app.output.ending import INTERRUPTED, Ending
from tssqkp.app.output.summary import comparison
from tssqkp.app.sweep.grid import Plan, Planned, make_plan, master_config
from tssqkp.app.sweep.launcher import Launcher
from tssqkp.app.sweep.naming import Naming
from tssqkp.app.tracking.history import finished_runs
from tssqkp.app.tracking.store import Store, open_store
from tssqkp.app.tracking.view import where_runs_are


def run(composer: Composer, overrides: list[str], multirun: bool) -> int:
    """Run the jobs, print what they found, and return the exit status."""
    forget_instance()
    master = master_config(composer, overrides, multirun)
    if not master.hydra.sweeper._target_.endswith("BasicSweeper"):
        tune(composer, master, overrides)
        return 0
    sweep = _Sweep(make_plan(composer, overrides, multirun))
    try:
        sweep.run()
    except KeyboardInterrupt:
        return sweep.report(interrupted=True)
    return sweep.report(interrupted=False)


class _Sweep:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._jobs = plan, plan.jobs
        self._endings: dict[Planned, Ending] = {}
        self._experiments: dict[tuple[Store, str], str] = {}

    def run(self) -> None:
        if len(self._jobs) == 1:
            self._jobs[0].load()  # a wrong file is reported before MLflow's slow import
        for store, name in dict.fromkeys(map(_place, self._jobs)):
            self._experiments[store, name] = store.experiment_id(name)
        self._skip_finished()
        pending = [job for job in self._jobs if job not in self._endings]
        if not pending:
            return
        launcher = Launcher(self._plan, len(pending))
        launcher.announce("start")
        if launcher.is_parallel:
            batches = [[job for job in pending if not job.timed_by], [job for job in pending if job.timed_by]]
        else:
            batches = [[job] for job in pending]
        for batch in batches:
            if ready := list(filter(self._can_start, batch)):
                endings = launcher.launch([self._overrides(job) for job in ready])
                self._endings.update(zip(ready, endings, strict=True))
                if signals.heard() or any(ending.status == "interrupted" for ending in endings):
                    raise KeyboardInterrupt
        launcher.announce("end")

    def _skip_finished(self) -> None:
        history = functools.cache(finished_runs)
        for job in self._jobs:
            if job.config["resume"] and (not job.timed_by or job.timed_by in self._endings):
                finished = history(open_store(job.config), self._experiments[_place(job)])
                with suppress(TssqkpError, MemoryError):  # running the job will report it
                    if finished and (ending := finished.get(job.key(**self._limit(job)))):
                        self._endings[job] = ending
        if self._endings:
            tell(f"Skipping {len(self._endings)} of {len(self._jobs)} jobs, which already finished.")
        elif len(self._jobs) > 1:
            tell(f"Running {len(self._jobs)} jobs.")

    def _can_start(self, job: Planned) -> bool:
        if not job.timed_by or self._endings[job.timed_by].numbers:
            return True
        error = f"full_mip on {job.instance_label} has no time limit, since {job.timed_by.label} failed"
        self._endings[job] = Ending("failed", error=error)
        tell(f"error: {error}")
        return False

    def _limit(self, job: Planned) -> dict[str, float]:
        """The setting that a job takes from the one that times it."""
        return {"time_limit": self._endings[job.timed_by].numbers["seconds"]} if job.timed_by else {}

    def _overrides(self, job: Planned) -> list[str]:
        return job.overrides + [f"time_limit={seconds!r}" for seconds in self._limit(job).values()]

    def report(self, interrupted: bool) -> int:
        jobs = self._jobs
        naming, is_sweep = Naming(jobs), len(jobs) > 1
        ended = {job: self._endings[job] for job in jobs if job in self._endings}
        failures = [ending for ending in ended.values() if ending.error]
        if is_sweep and ended:
            rows = [(naming.instance(job), naming.variant(job), ending) for job, ending in ended.items()]
            say(f"\n{comparison(rows)}\n")
        elif ended and ended[jobs[0]].details:
            say(f"{naming(jobs[0])}\n{ended[jobs[0]].details}")
        if count := sum(ending.is_unanimous for ending in ended.values()):
            tell(
                f"note: In {count} of {len(jobs)} jobs the scenarios want the same items: hedging agreed at "
                "once, or all distances are zero and the clusters are arbitrary. The methods differ more on "
                "instance=projects."
            )
        if any(ending.numbers for ending in ended.values()) or (interrupted and is_sweep):
            for (store, name), experiment_id in self._experiments.items():
                say(where_runs_are(store, experiment_id, jobs))
                if is_sweep:
                    say(f"To compare them: {store.report_command(name)}")
        if failures:
            tell(f"error: {f'{len(failures)} of {len(jobs)} jobs failed' if is_sweep else failures[0].error}")
        if interrupted:
            tell("Interrupted." + " Run the command with resume=true to go on." * is_sweep)
            return INTERRUPTED
        if not failures:
            return 0
        return 2 if failures[0].wrong_input and not is_sweep else 1


def _place(job: Planned) -> tuple[Store, str]:
    return open_store(job.config), job.experiment
