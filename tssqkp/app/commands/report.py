"""`tssqkp report`: the tables and figures of one or more experiments."""

import re
from pathlib import Path

from tssqkp import InputError
from tssqkp.app.config.arguments import choices, key_of, parse_override
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.words import joined
from tssqkp.app.output.console import say
from tssqkp.app.tracking.store import explained, open_stores
from tssqkp.report.known import known_runs
from tssqkp.report.listings import irregularities
from tssqkp.report.page import PAGE, write_report
from tssqkp.report.runs import experiment_names, load_runs
from tssqkp.report.selection import pooled_key, selected
from tssqkp.report.study import Study

# The report's own keys. Any other chooses runs.
_OWN = re.compile(r"(out|baseline|repeats|known|tracking|experiment|hydra)\b")


def run(composer: Composer, overrides: list[str]) -> None:
    own = [word for word in overrides if _OWN.match(key_of(word))]
    choosing = [word for word in overrides if word not in own]
    config = composer.config(own)
    folder = Path(config["out"] or "report").expanduser()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out: {folder} is a file, and a report needs a folder")
    stores = open_stores(config)
    clients = [store.client for store in stores]
    with explained(", ".join(store.location for store in stores)):
        runs = load_runs(clients, _meant(config["tracking"]["experiment"], experiment_names(clients)))
    runs = selected(runs, {key_of(word): _values(word) for word in choosing})
    known = config["known"] and Path(config["known"]).expanduser()
    study = Study(runs, pooled_key(runs, config["repeats"]), known_runs(known, runs) if known else ())
    undrawn = write_report(study, folder, config["baseline"], " ".join(choosing), known)
    say(f"Experiment: {', '.join(study.experiments)}. Runs: {len(runs):,}. Instances: {len(study.cases):,}.")
    if known:
        say(f"Rows of {known} that name one of these instances: {len(study.known):,}.")
    if count := sum(bool(run.from_fallback) for run in study.runs):
        say(f"Runs with a value or a bound from the fallback, which is not counted as theirs: {count:,}.")
    if count := len(irregularities(study).rows):
        say(f"To look at: {count:,} in the table of failed, repeated and missing runs.")
    for title, reason in undrawn.items():
        say(f"Not drawn: {title}, since {reason}.")
    say(f"Report: {(folder / PAGE).resolve().as_uri()}")
    say("Its CSV and LaTeX tables and its PDF figures are in the same folder.")


def _meant(name: str, existing: list[str]) -> list[str]:
    """A plus joins experiments, unless it is part of a name. The newest stands in for an unused default."""
    if name in existing or not all(name.split("+")):
        return [name]
    if name == "tssqkp" and existing[:1] not in ([], ["Default"]):
        return existing[:1]
    return name.split("+")


def _values(word: str) -> list[str]:
    """As a run records them."""
    return [str(joined(parse_override(choice).value())) for choice in choices(word)]
