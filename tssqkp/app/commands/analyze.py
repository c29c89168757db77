"""`tssqkp analyze`: a decision's plans and profits, and the value of the model."""

from __future__ import annotations

import json
from pathlib import Path

from tssqkp.app.config.objects import Config, build_executor, build_instance
from tssqkp.app.output.analysis import first_plans, plans_table, summary
from tssqkp.app.output.console import ConsoleObserver, say
from tssqkp.errors import InputError
from tssqkp.planning.analysis import analyze
from tssqkp.problem.atomic import write_atomically
from tssqkp.problem.decisions import read_decision
from tssqkp.problem.generator import fresh_scenarios
from tssqkp.problem.instance import Instance


def run(config: Config) -> None:
    out = Path(config["out"]).expanduser() if config["out"] else None
    if out and out.suffix.lower() not in (".json", ".csv"):
        raise InputError(
            f"out must name a .json file for the analysis or a .csv file for its plans, not {out}"
        )
    instance = build_instance(config)
    given, fresh = config["decision"], _fresh(config, instance)
    x = None if given is None else read_decision("decision", given, instance, ConsoleObserver().on_notice)
    with ConsoleObserver("analyze") as console:
        analysis = analyze(
            instance,
            x,
            fresh=fresh,
            time_limit=config["time_limit"],
            executor=build_executor(config),
            observer=console,
        )
    say(summary(analysis, instance, supplied=x is not None))
    say(first_plans(analysis, instance))
    if out:
        if out.suffix.lower() == ".json":
            write_atomically(out, json.dumps(analysis.to_dict(), indent=1) + "\n")
        else:
            write_atomically(out, plans_table(analysis, instance).to_csv())
        say(f"\nWrote {out}")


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
