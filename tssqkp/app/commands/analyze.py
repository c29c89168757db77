"""`tssqkp analyze` and `tssqkp plan`: a decision's plans and profits, and the value of the model."""

import re
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import filterfalse

from tssqkp import InputError, Instance, TssqkpError, estimate_gap, signals
from tssqkp.app.commands.places import beside, checked_out
from tssqkp.app.config.objects import (
    Config,
    build_executor,
    build_instance,
    factory,
    request_keywords,
)
from tssqkp.app.config.schema import SAMPLED
from tssqkp.app.output.console import ConsoleObserver, number, say, tell
from tssqkp.formats.decisions import read_decision
from tssqkp.methods.observer import Observer, Record
from tssqkp.planning.analysis import Analysis, CutShort, analyze
from tssqkp.planning.trials import draws_that_fit
from tssqkp.problem.atomic import write_atomically, write_unnamed
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.families.generator import MAX_SEED, replicated
from tssqkp.report.decision.facts import Facts
from tssqkp.report.decision.files import PAGES, analysis_bytes, checked_suffix, is_ours
from tssqkp.report.decision.rendering import about, alerts

# The page's what-ifs set these keys themselves, and a store's address may hold a password.
_NOT_REPEATED = re.compile(r"\W*(out|decision|start|include|exclude|capacities|tracking|executor)\b")


def run(config: Config, command: list[str], pairs: list[str]) -> None:
    """`command` and its `pairs` of key=value are as typed. Without `out`, `plan` writes beside the data."""
    started, out = time.time(), checked_out(config)
    is_page = checked_suffix(out) in PAGES if out else command[0] == "plan"
    config["sensitivity"] |= is_page
    instance, console = build_instance(config), ConsoleObserver(command[0])
    unnamed = beside(config, _kind(config)) if is_page and not out else []
    given, fresh = config["decision"], _fresh_sample(config, instance)
    x = None if given is None else read_decision("decision", given, instance, console.on_notice)
    draw, interrupted = _sampler(config, instance), False
    try:
        with console:
            analysis = analyze(
                instance,
                x,
                fresh=fresh,
                time_limit=config["time_limit"] / (2 if draw else 1),
                executor=build_executor(config),
                observer=console,
                on_decision=lambda found: say(about(Facts(found, instance), "decision.txt", number=number)),
                holdout=config["holdout"],
                capacities=config["capacities"],
                sensitivity=config["sensitivity"],
                **request_keywords(config),
            )
            if draw:
                analysis = _with_replications(analysis, instance, draw, config, console)
    except CutShort as stop:
        analysis, interrupted = stop.analysis, True
    facts = Facts(analysis, instance, [*command, *filterfalse(_NOT_REPEATED.match, pairs)])
    shown = {"number": number, "alerts": alerts(facts), "is_page": is_page, "asked": config["capacities"]}
    say(about(facts, "findings.txt", **shown).replace("−", "-"))
    if interrupted and unnamed:
        unnamed = beside(config, "interrupted")
    elif interrupted and out and out.exists():
        unnamed = [out.with_stem(f"{out.stem}-interrupted")]
        out = None
    if out:
        write_atomically(out, analysis_bytes(facts, out))
    write_unnamed({path: analysis_bytes(facts, path) for path in unnamed}, is_ours)
    if out or unnamed:
        say(f"Wrote {out or ' and '.join(map(str, unnamed))}")
    # A plain analysis neither waits for MLflow nor leaves a store in the folder.
    if config["holdout"] or config["capacities"] or any(re.match(r"\W*tracking\b", pair) for pair in pairs):
        from tssqkp.app.tracking.analyses import record_analysis

        try:
            say(
                record_analysis(
                    config, instance, analysis, started, "interrupted" if interrupted else "completed"
                )
            )
        except TssqkpError as error:  # the user has the answer, which needs no store
            tell(f"note: The analysis was not recorded: {error}")
    if interrupted or signals.heard():
        raise KeyboardInterrupt


def _kind(config: Config) -> str:
    """Only a decision takes the place of the last one."""
    if config["decision"] is not None or "%" in str(config["instance"].get("capacity")):
        return "what-if"
    return "decision" if config["holdout"] is None else "holdout"


def _fresh_sample(config: Config, instance: Instance) -> Instance | int:
    """A generated family's new scenarios, or how many `analyze` is to draw from a history or estimates."""
    count = config["fresh_scenarios"]
    count = draws_that_fit(instance) if count is None else count
    if count == 1:
        raise InputError("fresh_scenarios must be at least 2, or 0 for none")
    if count == 0 or config["instance"]["_target_"] != "tssqkp.generate":
        return count
    try:
        return _draw(config, instance, count, 0)
    except InputError as error:
        raise InputError(f"fresh_scenarios={count}: {error}") from None


def _sampler(config: Config, instance: Instance) -> Callable[[int], Instance] | None:
    """The draws for `estimate_gap`, if any are asked for. The first is tried, so that errors come early."""
    if not config["replications"]:
        return None
    if config["replications"] == 1:
        raise InputError("replications must be at least 2, or 0 for none")
    if config["risk"]["weight"]:
        raise InputError("replications needs risk.weight=0: a sample's tail gives no unbiased value")
    draw = partial(_draw, config, instance, config["replication_omega"] or instance.omega)
    draw(1)
    return draw


def _draw(config: Config, instance: Instance, omega: int, number: int) -> Instance:
    recipe = config["instance"]
    if recipe["_target_"] == "tssqkp.generate":
        return replicated(instance, number, omega, recipe.get("density", 0), recipe["seed"], recipe["family"])
    if recipe["_target_"] == SAMPLED:
        return factory(config, "instance")(omega=omega, seed=(recipe["seed"] + number) % (MAX_SEED + 1))
    if sample := redrawn(instance, omega, stream=2 + number):  # analyze has 1 and 2
        return sample
    raise InputError(
        "replications needs a distribution to draw from: a generated family, instance=sampled, or a "
        "table 'history'. For known scenarios in a file, use holdout"
    )


def _with_replications(
    analysis: Analysis,
    instance: Instance,
    draw: Callable[[int], Instance],
    config: Config,
    observer: Observer,
) -> Analysis:
    """They get the time that the analysis has left. Ctrl-C costs only them."""
    record = Record(observer)
    try:
        estimate = estimate_gap(
            instance,
            analysis.bins or analysis.x,
            draw,
            replications=config["replications"],
            include=analysis.include,
            exclude=analysis.exclude,
            time_limit=max(config["time_limit"] - analysis.seconds, 0),
            executor=build_executor(config),
            observer=record,
        )
    except KeyboardInterrupt:
        raise CutShort(analysis) from None
    return replace(analysis, replications=estimate, notices=[*analysis.notices, *record.notices])
