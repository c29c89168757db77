"""`tssqkp analyze` and `tssqkp plan`: a decision's plans and profits, and the value of the model."""

from __future__ import annotations

import re
import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tssqkp import signals
from tssqkp.app.commands.places import beside, checked_out
from tssqkp.app.commands.replications import fresh_sample, sampler, with_replications
from tssqkp.app.config.objects import Config, build_executor, build_instance, request_keywords
from tssqkp.app.output.console import ConsoleObserver, number, say, tell
from tssqkp.errors import TssqkpError
from tssqkp.formats.decisions import read_decision
from tssqkp.planning.analysis import CutShort, analyze
from tssqkp.problem.atomic import write_atomically, write_unnamed
from tssqkp.report.decision.facts import Facts
from tssqkp.report.decision.files import PAGES, analysis_bytes, checked_suffix, is_ours
from tssqkp.report.decision.rendering import about, alerts

if TYPE_CHECKING:
    from tssqkp.app.config.composer import Composer

# The page's what-ifs set these keys themselves, and a store's address may hold a password.
_NOT_REPEATED = re.compile(r"\W*(out|decision|start|include|exclude|capacities|tracking|executor)\b")


def run(composer: Composer, overrides: Sequence[str]) -> None:
    config = composer.config(overrides)
    choices = composer.whole(composer.split(overrides)[0]).hydra.runtime.choices
    explain(config, choices, ["analyze"], overrides)


def explain(config: Config, choices: Mapping[str, Any], command: list[str], pairs: Sequence[str]) -> None:
    """`command` and its `pairs` of key=value are as typed. Without `out`, `plan` writes beside the data."""
    started, out = time.time(), checked_out(config)
    is_page = checked_suffix(out) in PAGES if out else command[0] == "plan"
    config = {**config, "sensitivity": is_page or config["sensitivity"]}
    instance, console = build_instance(config), ConsoleObserver(command[0])
    unnamed = beside(config, _kind(config)) if is_page and not out else []
    given, fresh = config["decision"], fresh_sample(config, instance)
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
                on_decision=lambda found: say(about(Facts(found, instance), "decision.txt", number=number)),
                **{key: config[key] for key in ("holdout", "capacities", "sensitivity")},
                **request_keywords(config),
            )
            if draw:
                analysis = with_replications(analysis, instance, draw, config, console)
    except CutShort as stop:
        analysis, interrupted = stop.analysis, True
    facts = Facts(analysis, instance, [*command, *(pair for pair in pairs if not _NOT_REPEATED.match(pair))])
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
                record_analysis(config, choices, instance, analysis, started=started, interrupted=interrupted)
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
