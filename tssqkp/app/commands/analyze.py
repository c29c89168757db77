"""`tssqkp analyze`: a decision's plans and profits, and the value of the model."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

from tssqkp import signals
from tssqkp.app.commands.replications import sampler, with_replications
from tssqkp.app.config.arguments import parse_override
from tssqkp.app.config.composer import Composer
from tssqkp.app.config.objects import Config, build_executor, build_instance, request_keywords
from tssqkp.app.config.subject import Subject
from tssqkp.app.output.analysis import first_plans, summary
from tssqkp.app.output.console import ConsoleObserver, say, tell
from tssqkp.app.tracking.analyses import record_analysis
from tssqkp.errors import InputError, TssqkpError
from tssqkp.formats.decisions import read_decision
from tssqkp.planning.analysis import Analysis, CutShort, analyze
from tssqkp.problem.families.generator import fresh_scenarios
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.files import PAGES, checked_suffix, write_analysis


def run(composer: Composer, overrides: Sequence[str]) -> None:
    config, started = composer.config(overrides), time.time()
    out = Path(config["out"]).expanduser() if config["out"] else None
    is_page = out is not None and checked_suffix(out) in PAGES
    instance, console = build_instance(config), ConsoleObserver("analyze")
    if out:
        _check_is_no_input(out, config)
    given, fresh = config["decision"], _fresh(config, instance)
    x = None if given is None else read_decision("decision", given, instance, console.on_notice)
    draw, interrupted = sampler(config, instance), False
    try:
        with console:
            analysis = analyze(
                instance,
                x,
                fresh=fresh,
                time_limit=config["time_limit"] / (2 if draw else 1),
                executor=build_executor(config),
                observer=console,
                holdout=config["holdout"],
                capacities=config["capacities"],
                sensitivity=is_page or config["sensitivity"],
                **request_keywords(config),
            )
            if draw:
                analysis = with_replications(analysis, instance, draw, config, console)
    except CutShort as stop:
        analysis, interrupted = stop.analysis, True
    _deliver(analysis, instance, out, supplied=x is not None)
    if _is_recorded(config, overrides):
        choices = composer.whole(composer.split(overrides)[0]).hydra.runtime.choices
        subject = Subject({**config, "sensitivity": is_page or config["sensitivity"]}, choices)
        try:
            say(record_analysis(subject, instance, analysis, started=started, interrupted=interrupted))
        except TssqkpError as error:  # the user has the answer, which needs no store
            tell(f"note: The analysis was not recorded: {error}")
    if interrupted or signals.heard():
        raise KeyboardInterrupt


def _is_recorded(config: Config, overrides: Sequence[str]) -> bool:
    """A plain analysis neither waits for MLflow nor leaves a store in the folder."""
    groups = {parse_override(word).key_or_group.partition(".")[0] for word in overrides}
    return "tracking" in groups or config["holdout"] is not None or config["capacities"] not in (None, [])


def _deliver(analysis: Analysis, instance: Instance, out: Path | None, *, supplied: bool) -> None:
    say(summary(analysis, instance, supplied=supplied))
    say(first_plans(analysis, instance))
    if out:
        write_analysis(analysis, instance, out)
        say(f"\nWrote {out}")


def _check_is_no_input(out: Path, config: Config) -> None:
    """The answer and the data have the same suffixes, so that a slip could cost the data."""
    for key, given in (("instance.path", config["instance"].get("path")), ("holdout", config["holdout"])):
        if isinstance(given, str) and out.exists():
            source = Path(given).expanduser()
            tables = source.glob("*.[cC][sS][vV]") if source.is_dir() else [source]
            own = (
                t
                for t in tables
                if t == source or t.stem.lower() in ("items", "pairs", "scenarios", "settings")
            )
            if any(table.exists() and table.samefile(out) for table in own):
                raise InputError(f"out={out} would overwrite the data in {key}. Choose another name")


def _fresh(config: Config, instance: Instance) -> Instance | None:
    """Only a generated family has a distribution to draw from."""
    count, recipe = int(config["fresh_scenarios"]), config["instance"]
    if count == 0 or recipe["_target_"] != "tssqkp.generate":
        return None
    if count == 1:
        raise InputError("fresh_scenarios must be at least 2, or 0 for none")
    try:
        return fresh_scenarios(instance, count, recipe.get("density", 0), recipe["seed"], recipe["family"])
    except InputError as error:
        raise InputError(f"fresh_scenarios={count}: {error}") from None
