"""`tssqkp report`: the tables and figures of one or more experiments."""

from __future__ import annotations

from pathlib import Path

from tssqkp.app.config.objects import Config
from tssqkp.app.output.console import say
from tssqkp.app.tracking.store import explained, open_store
from tssqkp.errors import InputError
from tssqkp.report.listings import irregularities
from tssqkp.report.page import write_report
from tssqkp.report.runs import Run, load_runs, load_series
from tssqkp.report.study import Study


def run(config: Config) -> None:
    folder = Path(config["out"] or "report").expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out: {folder} is a file, and a report needs a folder")
    store = open_store(config, create=False)
    name = config["tracking"]["experiment"]
    with explained(store.location):
        # A plus joins several experiments, unless it is part of one's name.
        parts = name.split("+")
        whole = not all(parts) or store.client.get_experiment_by_name(name)
        study = Study(load_runs(store.client, [name] if whole else parts))

    def series(run: Run, metric: str) -> list[tuple[int, float]]:
        with explained(store.location):
            return load_series(store.client, run, metric)

    page = write_report(study, series, folder)
    say(f"Runs: {len(study.runs):,}. Instances: {len(study.cases):,}.")
    if count := len(irregularities(study).rows):
        say(f"To look at: {count:,} in the table of failed, repeated and missing runs.")
    say(f"Report: {page.resolve().as_uri()}")
    say("Its CSV and LaTeX tables and its PDF figures are in the same folder.")
