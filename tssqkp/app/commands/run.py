"""The main command: run every job of a plan, but those that an earlier sweep finished."""

from __future__ import annotations

from collections import Counter, defaultdict

from tssqkp import signals
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.job import Job, forget_instance
from tssqkp.app.output.agreement import agreement_note
from tssqkp.app.output.console import say, tell
from tssqkp.app.output.ending import INTERRUPTED, Ending
from tssqkp.app.output.summary import Row, comparison
from tssqkp.app.sweep.grid import Plan, Planned
from tssqkp.app.sweep.launcher import Launcher
from tssqkp.app.sweep.naming import Naming
from tssqkp.app.tracking.history import History
from tssqkp.app.tracking.store import Store, open_store
from tssqkp.app.tracking.view import where_runs_are

# A job's name has these settings when they differ from their defaults, and any that the sweep varies.
_DEFAULTS = {
    "solver": "native",
    "method.clusters": "auto",
    "method.subproblems": "exact",
    "method.grouping": "kmedoids",
    "method.rho": "None",
}
# These are settings only where they are in use, and then always in the name.
_ASKED = ("include", "exclude", "gap_limit", "risk.weight")


def run_plan(composer: Composer, plan: Plan) -> int:
    """Run the jobs, print what they found, and return the exit status."""
    sweep = _Sweep(composer, plan)
    try:
        sweep.run()
    except KeyboardInterrupt:
        sweep.interrupted = True
    finally:
        forget_instance()
    return sweep.report()


class _Sweep:
    def __init__(self, composer: Composer, plan: Plan) -> None:
        self._composer, self._plan = composer, plan
        self._shown = _shown_settings([planned.job for planned in plan.jobs])
        self._naming = Naming.of([planned.job for planned in plan.jobs], self._shown)
        self._endings: dict[Planned, Ending] = {}
        self._experiments: dict[tuple[Store, str], str] = {}
        self.interrupted = False

    def run(self) -> None:
        if len(self._plan.jobs) == 1:
            self._plan.jobs[0].job.load()  # a wrong file is reported before MLflow's slow import
        for planned in self._plan.jobs:
            if (place := _place(planned.job)) not in self._experiments:
                self._experiments[place] = place[0].experiment_id(place[1])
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
        resumable = [planned for planned in self._plan.jobs if planned.job.config["resume"]]
        counts = Counter(_place(planned.job) for planned in resumable)
        histories = {place: History(*place, lookups) for place, lookups in counts.items()}
        for planned in resumable:
            job = planned.job
            if planned.timed_by is not None:
                if planned.timed_by not in self._endings:
                    continue
                job = job.with_time_limit(self._endings[planned.timed_by].numbers["seconds"])
            if (ending := histories[_place(job)].finished(job)) is not None:
                self._endings[planned] = ending
        total = len(self._plan.jobs)
        if self._endings:
            tell(f"Skipping {len(self._endings)} of {total} jobs, which already finished.")
        elif total > 1:
            tell(f"Running {total} jobs.")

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
        others = [word for word in planned.overrides if not word.startswith("time_limit=")]
        return [*others, f"time_limit={self._endings[planned.timed_by].numbers['seconds']!r}"]

    def report(self) -> int:
        jobs = self._plan.jobs
        rows = [
            Row(planned.job.instance_label, planned.job.variant(self._shown), self._endings[planned])
            for planned in jobs
            if planned in self._endings
        ]
        failures = [row.ending for row in rows if row.ending.error]
        if len(jobs) > 1 and rows:
            say("\n" + comparison(rows) + "\n")
        elif rows and rows[0].ending.details:
            say(f"{rows[0].variant} on {rows[0].instance}\n{rows[0].ending.details}")
        if note := agreement_note([(p.job.family, self._endings[p]) for p in jobs if p in self._endings]):
            tell(f"note: {note}")
        if any(row.ending.numbers for row in rows) or (self.interrupted and len(jobs) > 1):
            for (store, _), experiment_id in self._experiments.items():
                say(where_runs_are(store, experiment_id, [planned.job for planned in jobs], self._naming))
        if failures:
            count = f"{len(failures)} of {len(jobs)} jobs failed"
            tell(f"error: {failures[0].error if len(jobs) == 1 else count}")
        if self.interrupted:
            tell("Interrupted." + " Run the command with resume=true to go on." * (len(jobs) > 1))
            return INTERRUPTED
        if not failures:
            return 0
        return 2 if len(jobs) == 1 and failures[0].wrong_input else 1


def _place(job: Job) -> tuple[Store, str]:
    return open_store(job.config), job.experiment


def _shown_settings(jobs: list[Job]) -> tuple[str, ...]:
    values: dict[tuple[str, str], set[str]] = defaultdict(set)
    for job in jobs:
        for key, value in job.settings.items():
            if key in _DEFAULTS and job.method.name != "full_mip":
                values[job.label, key].add(_DEFAULTS[key])
            values[job.label, key].add(str(value))
    return tuple(dict.fromkeys(key for (_, key), seen in values.items() if len(seen) > 1 or key in _ASKED))
