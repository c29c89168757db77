"""`tssqkp report`: the tables and figures of one or more experiments."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.types import Override

from tssqkp.app.config.arguments import parse_override
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.subject import joined
from tssqkp.app.output.console import say
from tssqkp.app.sweep.grid import choices
from tssqkp.app.tracking.store import Store, explained, open_stores
from tssqkp.errors import InputError
from tssqkp.report.folder import PAGE
from tssqkp.report.listings import irregularities
from tssqkp.report.page import write_report
from tssqkp.report.runs import Run, has_experiment, in_order, load_series, runs_in
from tssqkp.report.selection import selected
from tssqkp.report.study import Study

# The report's own keys. Any other chooses runs.
_OWN = ("out", "baseline", "tracking", "experiment", "hydra")


def run(composer: Composer, overrides: Sequence[str]) -> None:
    own = [word for word in overrides if _group(parse_override(word)) in _OWN]
    choosing = [word for word in overrides if word not in own]
    config = composer.config(own)
    folder = Path(config["out"] or "report").expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out: {folder} is a file, and a report needs a folder")
    store_of = _load(open_stores(config), config["tracking"]["experiment"])
    wanted = {parse_override(word).key_or_group: _values(word) for word in choosing}
    study = Study(selected(list(store_of), wanted))

    def series(run: Run, metric: str) -> list[tuple[int, float]]:
        with explained(store_of[run].location):
            return load_series(store_of[run].client, run, metric)

    undrawn = write_report(study, series, folder, config["baseline"], " ".join(choosing))
    say(f"Runs: {len(study.runs):,}. Instances: {len(study.cases):,}.")
    if count := sum(bool(run.from_fallback) for run in study.runs):
        say(f"Runs with a value or a bound from the fallback, which is not counted as theirs: {count:,}.")
    if count := len(irregularities(study).rows):
        say(f"To look at: {count:,} in the table of failed, repeated and missing runs.")
    for title, reason in undrawn.items():
        say(f"Not drawn: {title}, since {reason}.")
    say(f"Report: {(folder / PAGE).resolve().as_uri()}")
    say("Its CSV and LaTeX tables and its PDF figures are in the same folder.")


def _load(stores: Sequence[Store], name: str) -> dict[Run, Store]:
    """The runs, oldest first. A plus joins several experiments, unless it is part of one's name."""

    def having(experiment: str) -> list[Store]:
        found = []
        for store in stores:
            with explained(store.location):
                found += [store] * has_experiment(store.client, experiment)
        return found

    parts = name.split("+")
    names = [name] if not all(parts) or having(name) else parts
    store_of: dict[Run, Store] = {}
    for experiment in names:
        for store in having(experiment) or stores[:1]:  # which says what it has instead
            with explained(store.location):
                store_of |= dict.fromkeys(runs_in(store.client, experiment), store)
    return {run: store_of[run] for run in in_order(store_of, names)}


def _group(override: Override) -> str:
    return override.key_or_group.replace("/", ".").partition(".")[0]


def _values(word: str) -> list[str]:
    """As a run records them."""
    return [str(joined(parse_override(choice).value())) for choice in choices(word)]
