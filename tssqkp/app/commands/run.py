"""The main command: run every job of a plan, but those that an earlier sweep finished."""

import functools
from contextlib import suppress

from tssqkp import TssqkpError
from tssqkp.app.commands.tune import tune
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.job import Naming, forget_instance
from tssqkp.app.output.console import say, tell
from tssqkp.app.output.ending import INTERRUPTED
from tssqkp.app.output.summary import comparison
from tssqkp.app.sweep.grid import Planned, make_plan, master_config
from tssqkp.app.sweep.launcher import Launcher
from tssqkp.app.tracking.experiment import Experiment, open_experiment


def run(composer: Composer, overrides: list[str], multirun: bool) -> int:
    """Run the jobs, print what they found, and return the exit status."""
    forget_instance()
    master = master_config(composer, overrides, multirun)
    if not master.hydra.sweeper._target_.endswith("BasicSweeper"):
        tune(composer, master, overrides)
        return 0
    plan = make_plan(composer, overrides, multirun)
    jobs = plan.jobs
    if len(jobs) == 1:
        jobs[0].load()  # a wrong file is reported before MLflow's slow import
    for job in jobs:
        open_experiment(job.config)  # one that cannot be used stops the command before any work
    try:
        _skip_finished(jobs)
        if pending := [job for job in jobs if job.ending is None]:
            Launcher(plan, len(pending)).run(pending)
    except KeyboardInterrupt:
        return _report(jobs, interrupted=True)
    return _report(jobs, interrupted=False)


def _skip_finished(jobs: list[Planned]) -> None:
    finished_runs = functools.cache(Experiment.finished_runs)
    for job in jobs:
        finished = job.config["resume"] and finished_runs(open_experiment(job.config))
        if finished and job.inherited is not None:
            with suppress(TssqkpError, MemoryError):  # running the job will report it
                job.ending = finished.get(job.key(**job.inherited))
    if count := sum(job.ending is not None for job in jobs):
        tell(f"Skipping {count} of {len(jobs)} jobs, which already finished.")
    elif len(jobs) > 1:
        tell(f"Running {len(jobs)} jobs.")


def _report(jobs: list[Planned], interrupted: bool) -> int:
    naming, is_sweep = Naming(jobs), len(jobs) > 1
    ended = {job: job.ending for job in jobs if job.ending}
    failures = [ending for ending in ended.values() if ending.error]
    if is_sweep and ended:
        rows = [(naming.instance(job), naming.variant(job), ending) for job, ending in ended.items()]
        say(f"\n{comparison(rows)}\n")
    elif ended and (details := ended[jobs[0]].details):
        say(f"{naming(jobs[0])}\n{details}")
    if count := sum(ending.is_unanimous for ending in ended.values()):
        tell(
            f"note: In {count} of {len(jobs)} jobs the scenarios want the same items: hedging agreed at "
            "once, or all distances are zero and the clusters are arbitrary. The methods differ more on "
            "instance=projects."
        )
    if any(ending.numbers for ending in ended.values()) or (interrupted and is_sweep):
        for experiment in dict.fromkeys(open_experiment(job.config) for job in jobs):
            say(experiment.where_runs_are(jobs))
            if is_sweep:
                say(f"To compare them: {experiment.report_command}")
    if failures:
        tell(f"error: {f'{len(failures)} of {len(jobs)} jobs failed' if is_sweep else failures[0].error}")
    if interrupted:
        tell("Interrupted." + " Run the command with resume=true to go on." * is_sweep)
        return INTERRUPTED
    if not failures:
        return 0
    return 2 if failures[0].wrong_input and not is_sweep else 1
