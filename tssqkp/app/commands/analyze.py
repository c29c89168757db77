"""`tssqkp analyze` and `tssqkp plan`: a decision's plans and profits, and the value of the model."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

from tssqkp import signals
from tssqkp.app.commands.places import beside, checked_out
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
from tssqkp.problem.atomic import write_unnamed
from tssqkp.problem.families.generator import fresh_scenarios
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.files import PAGES, analysis_bytes, checked_suffix, is_ours, write_analysis


def run(composer: Composer, overrides: Sequence[str], *, beside_the_data: bool = False) -> None:
    """With `beside_the_data` and no `out`, the page and its workbook are named after the instance's file."""
    config, started = composer.config(overrides), time.time()
    out = checked_out(config)
    is_page = checked_suffix(out) in PAGES if out else beside_the_data
    instance, console = build_instance(config), ConsoleObserver("analyze")
    unnamed = beside(config["instance"]["path"]) if beside_the_data and not out else []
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
    _deliver(analysis, instance, out, unnamed)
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


def _deliver(analysis: Analysis, instance: Instance, named: Path | None, unnamed: list[Path]) -> None:
    say(summary(analysis, instance))
    say(first_plans(analysis, instance))
    if named:
        write_analysis(analysis, instance, named)
    write_unnamed({path: analysis_bytes(analysis, instance, path) for path in unnamed}, is_ours)
    if written := [named] if named else unnamed:
        say(f"\nWrote {' and '.join(map(str, written))}")


def _fresh(config: Config, instance: Instance) -> Instance | int:
    """A generated family's new scenarios, or how many `analyze` is to draw from a history or estimates."""
    count, recipe = int(config["fresh_scenarios"]), config["instance"]
    if count == 1:
        raise InputError("fresh_scenarios must be at least 2, or 0 for none")
    if count == 0 or recipe["_target_"] != "tssqkp.generate":
        return count
    try:
        return fresh_scenarios(instance, count, recipe.get("density", 0), recipe["seed"], recipe["family"])
    except InputError as error:
        raise InputError(f"fresh_scenarios={count}: {error}") from None
