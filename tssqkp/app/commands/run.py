"""The main command: run every job of a plan, but those that an earlier sweep finished."""

from __future__ import annotations

import functools

from tssqkp import signals
from tssqkp.app.commands.tune import tune
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.job import Job, forget_instance
from tssqkp.app.output.console import say, tell
from tssqkp.app.output.ending import INTERRUPTED, Ending
from tssqkp.app.output.summary import comparison
from tssqkp.app.sweep.grid import Plan, Planned, is_for_hydra, make_plan, master_config
from tssqkp.app.sweep.launcher import Launcher
from tssqkp.app.sweep.naming import Naming
from tssqkp.app.tracking.history import History
from tssqkp.app.tracking.store import Store, open_store
from tssqkp.app.tracking.view import where_runs_are


def run(composer: Composer, overrides: list[str], multirun: bool) -> int:
    """Run the jobs, print what they found, and return the exit status."""
    forget_instance()
    master = master_config(composer, overrides, multirun)
    if not master.hydra.sweeper._target_.endswith("BasicSweeper"):
        tune(composer, master, [word for word in overrides if not is_for_hydra(word)])
        return 0
    sweep = _Sweep(composer, make_plan(composer, overrides, multirun))
    try:
        sweep.run()
    except KeyboardInterrupt:
        return sweep.report(interrupted=True)
    return sweep.report(interrupted=False)


class _Sweep:
    def __init__(self, composer: Composer, plan: Plan) -> None:
        self._composer, self._plan = composer, plan
        self._jobs = [planned.job for planned in plan.jobs]
        self._naming = Naming.of(self._jobs)
        self._endings: dict[Planned, Ending] = {}
        self._experiments: dict[tuple[Store, str], str] = {}

    def run(self) -> None:
        if len(self._jobs) == 1:
            self._jobs[0].load()  # a wrong file is reported before MLflow's slow import
        for store, name in dict.fromkeys(map(_place, self._jobs)):
            self._experiments[store, name] = store.experiment_id(name)
        self._skip_finished()
        pending = [planned for planned in self._plan.jobs if planned not in self._endings]
        if not pending:
            return
        launcher = Launcher(self._composer, self._plan, len(pending), self._naming)
        launcher.announce("start")
        if launcher.is_parallel:
            batches = [[p for p in pending if p.timed_by is None], [p for p in pending if p.timed_by]]
        else:
            batches = [[planned] for planned in pending]
        for batch in batches:
            self._launch(launcher, [planned for planned in batch if self._can_start(planned)])
        launcher.announce("end")

    def _skip_finished(self) -> None:
        history = functools.cache(History)
        for planned in self._plan.jobs:
            job = planned.job
            if not job.config["resume"] or (planned.timed_by and planned.timed_by not in self._endings):
                continue
            if planned.timed_by is not None:
                job = job.with_time_limit(self._endings[planned.timed_by].numbers["seconds"])
            if (ending := history(*_place(job)).finished(job)) is not None:
                self._endings[planned] = ending
        if self._endings:
            tell(f"Skipping {len(self._endings)} of {len(self._jobs)} jobs, which already finished.")
        elif len(self._jobs) > 1:
            tell(f"Running {len(self._jobs)} jobs.")

    def _can_start(self, planned: Planned) -> bool:
        if planned.timed_by is None or self._endings[planned.timed_by].numbers:
            return True
        source = planned.timed_by.job.method.name
        error = f"full_mip on {planned.job.instance_label} has no time limit, since {source} failed"
        self._endings[planned] = Ending(status="failed", numbers={}, error=error)
        tell(f"error: {error}")
        return False

    def _launch(self, launcher: Launcher, batch: list[Planned]) -> None:
        if not batch:
            return
        endings = launcher.launch([self._overrides(planned) for planned in batch])
        self._endings.update(zip(batch, endings, strict=True))
        if signals.heard() or any(ending.status == "interrupted" for ending in endings):
            raise KeyboardInterrupt

    def _overrides(self, planned: Planned) -> list[str]:
        if planned.timed_by is None:
            return list(planned.overrides)
        return [*planned.overrides, f"time_limit={self._endings[planned.timed_by].numbers['seconds']!r}"]

    def report(self, interrupted: bool) -> int:
        jobs, naming, is_sweep = self._jobs, self._naming, len(self._jobs) > 1
        ended = {each.job: self._endings[each] for each in self._plan.jobs if each in self._endings}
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


def _place(job: Job) -> tuple[Store, str]:
    return open_store(job.config), job.experiment
