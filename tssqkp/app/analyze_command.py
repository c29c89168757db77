"""`tssqkp analyze`: a decision's plans and profits, and the value of the model."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from tssqkp.app.build import build_executor, build_instance, plain
from tssqkp.app.console import ConsoleObserver, number, say, tell
from tssqkp.errors import InputError
from tssqkp.methods.analysis import Analysis, Interval, analyze
from tssqkp.methods.evaluation import checked_decision
from tssqkp.problem.atomic import write_atomically
from tssqkp.problem.generator import fresh_scenarios
from tssqkp.problem.instance import Decision, Instance
from tssqkp.report.table import Column, Table, Value
from tssqkp.report.text import printable

_PLANS_SHOWN = 10


def run(config: DictConfig) -> None:
    out = Path(config.out).expanduser() if config.out else None
    if out and out.suffix.lower() not in (".json", ".csv"):
        raise InputError(
            f"out must name a .json file for the analysis or a .csv file for its plans, not {out}"
        )
    instance = build_instance(config)
    x, fresh = _decision(plain(config)["decision"], instance), _fresh(config, instance)
    with ConsoleObserver("analyze") as console:
        analysis = analyze(
            instance,
            x,
            fresh=fresh,
            time_limit=config.time_limit,
            executor=build_executor(config),
            observer=console,
        )
    say(_summary(analysis, instance, supplied=x is not None))
    say(_plans_shown(analysis, instance))
    if out:
        as_json = out.suffix.lower() == ".json"
        text = (
            json.dumps(analysis.to_dict(), indent=1) + "\n"
            if as_json
            else _plans(analysis, instance).to_csv()
        )
        write_atomically(out, text)
        say(f"\nWrote {out}")


def _decision(given: Any, instance: Instance) -> Decision | None:
    if given is None:
        return None
    if isinstance(given, str) and given not in _names(instance):
        x = _decision_in_file(given, instance)
    else:
        entries = given if isinstance(given, list) else [given]
        is_vector = entries and all(not isinstance(entry, str) and entry in (0, 1) for entry in entries)
        x = entries if is_vector else _decision_by_names([str(entry) for entry in entries], instance)
    try:
        return checked_decision(instance, x)
    except InputError as error:
        raise InputError(f"decision: {error}") from None


def _decision_by_names(chosen: list[str], instance: Instance) -> list[int]:
    names = _names(instance)
    for name in chosen:
        if name not in names:
            known = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
            raise InputError(f"decision: there is no item {name!r}. The items are: {known}")
        if chosen.count(name) > 1:
            raise InputError(f"decision: {name!r} is listed twice. Give each item once, or a list of 0 and 1")
    return [int(name in chosen) for name in names]


def _decision_in_file(path: str, instance: Instance) -> Any:
    try:
        result = json.loads(Path(path).expanduser().read_bytes())
    except FileNotFoundError:
        raise InputError(f"decision: {path} is neither an item nor a file") from None
    except OSError as error:
        raise InputError(f"decision: cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"decision: {path} is not JSON: {error}") from None
    if not isinstance(result, dict) or "x" not in result:
        raise InputError(f'decision: {path} has no "x", so it is not a result.json')
    if result.get("instance_hash", instance.hash) != instance.hash:
        tell(
            f"note: {path} was solved on another instance. If that is not meant, repeat that job's "
            "instance, n, omega, density and seed."
        )
    return result["x"]


def _fresh(config: DictConfig, instance: Instance) -> Instance | None:
    """Only a generated family has a distribution to draw from."""
    count, recipe = int(config.fresh_scenarios), config.instance
    if count == 0 or recipe._target_ != "tssqkp.generate":
        return None
    if count == 1:
        raise InputError("fresh_scenarios must be at least 2, or 0 for none")
    try:
        return fresh_scenarios(instance, count, recipe.density, recipe.seed, recipe.family)
    except InputError as error:
        raise InputError(f"fresh_scenarios={count}: {error}") from None


def _summary(analysis: Analysis, instance: Instance, *, supplied: bool) -> str:
    profit, fresh = analysis.distribution, analysis.fresh
    percentiles = ", ".join(f"{rank}%: {number(value)}" for rank, value in profit.percentiles.items())
    decision = {
        "items": _chosen(instance, analysis.x),
        "expected profit": _interval(analysis.value),
        "below the optimum by": _interval(analysis.regret) if supplied else None,
        "profit by scenario": f"{number(profit.minimum)} to {number(profit.maximum)}, "
        f"standard deviation {number(profit.standard_deviation)}",
        "percentiles": percentiles,
        "on fresh scenarios": fresh
        and f"{number(fresh.mean)}, {fresh.confidence:.0%} confidence interval "
        f"{number(fresh.interval.lower)} to {number(fresh.interval.upper)} ({fresh.scenarios:,} draws)",
    }
    model = {
        "optimum": _interval(analysis.optimum),
        "best items": _chosen(instance, analysis.best_x) if analysis.best_x != analysis.x else None,
        "planning for the mean": _interval(analysis.mean_scenario_value),
        "knowing the scenario": _interval(analysis.wait_and_see),
        "VSS": f"{_interval(analysis.vss)} (the value of the stochastic solution)",
        "EVPI": f"{_interval(analysis.evpi)} (the expected value of perfect information)",
    }
    lines = [printable(instance.name or f"Instance {analysis.instance_hash}")]
    whose = "Your decision" if supplied else "The best decision found"
    for heading, facts in ((whose, decision), ("The model", model)):
        lines += ["", heading, *(f"  {label:<23}{text}" for label, text in facts.items() if text)]
    return "\n".join(lines)


def _plans(analysis: Analysis, instance: Instance) -> Table:
    columns = [Column(key) for key in ("scenario", "probability", "profit", "add", "remove")]
    rows: list[dict[str, Value]] = [
        {
            "scenario": scenario,
            "probability": plan.probability,
            "profit": plan.profit,
            "add": _listed(instance, plan.add),
            "remove": _listed(instance, plan.remove),
        }
        for scenario, plan in enumerate(analysis.plans)
    ]
    return Table("plans", "Plans", columns, rows)


def _plans_shown(analysis: Analysis, instance: Instance) -> str:
    lines = ["", "What to do in each scenario", "  scenario  probability        profit  plan"]
    for scenario, plan in enumerate(analysis.plans[:_PLANS_SHOWN]):
        moves = {"add": plan.add, "remove": plan.remove}
        words = "; ".join(f"{verb} {_listed(instance, items)}" for verb, items in moves.items() if items)
        lines.append(
            f"  {scenario:>8}  {plan.probability:>11.4g}  {number(plan.profit):>12}  {words or 'no change'}"
        )
    if (hidden := len(analysis.plans) - _PLANS_SHOWN) > 0:
        lines.append(f"  and {hidden:,} more: out=plans.csv or out=analysis.json has them all")
    return "\n".join(lines)


def _interval(interval: Interval) -> str:
    if interval.lower == interval.upper:
        return number(interval.lower)
    if math.isinf(interval.upper):
        return f"at least {number(interval.lower)}"
    return f"between {number(interval.lower)} and {number(interval.upper)}"


def _names(instance: Instance) -> list[str]:
    """Items without names go by their numbers, from 0."""
    return list(instance.items or map(str, range(instance.n)))


def _chosen(instance: Instance, x: list[int]) -> str:
    return _listed(instance, (item for item, taken in enumerate(x) if taken)) or "none"


def _listed(instance: Instance, items: Iterable[int]) -> str:
    return printable(", ".join(instance.items[item] if instance.items else str(item) for item in items))
