"""`tssqkp analyze` and `tssqkp plan`: a decision's plans and profits, and the value of the model."""

from __future__ import annotations

import re
import time
from itertools import filterfalse

from tssqkp import TssqkpError, signals
from tssqkp.app.commands.places import beside, checked_out
from tssqkp.app.commands.replications import fresh_sample, sampler, with_replications
from tssqkp.app.config.objects import Config, build_executor, build_instance, request_keywords
from tssqkp.app.output.console import ConsoleObserver, number, say, tell
from tssqkp.formats.decisions import read_decision
from tssqkp.planning.analysis import CutShort, analyze
from tssqkp.problem.atomic import write_atomically, write_unnamed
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
                holdout=config["holdout"],
                capacities=config["capacities"],
                sensitivity=config["sensitivity"],
                **request_keywords(config),
            )
            if draw:
                analysis = with_replications(analysis, instance, draw, config, console)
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
