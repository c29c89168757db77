"""`tssqkp replan`: what to add and remove on the day. It records nothing, and so starts quickly."""

from __future__ import annotations

import textwrap

from tssqkp.app.commands.places import checked_out
from tssqkp.app.config.objects import Config, build_instance
from tssqkp.app.output.console import ConsoleObserver, number, say
from tssqkp.errors import InputError
from tssqkp.planning.day import Replan, replan
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.day import check_suffix, write_replan
from tssqkp.report.decision.wording import pairs_notice
from tssqkp.report.text import printable


def run(config: Config, actual: str | None = None, capacity: str | None = None) -> None:
    if config["decision"] is None or not actual:
        raise InputError(
            "replan needs the decision and the day's figures, as in: "
            "tssqkp replan freight.xlsx decision=freight-decision.xlsx actual=weighed.csv"
        )
    if unused := [key for key in ("include", "exclude", "start", "holdout") if config[key] is not None]:
        raise InputError(f"replan takes no {unused[0]}: that is for today's choice, which has been made")
    if out := checked_out(config, actual=actual):
        check_suffix(out)
    today = None if capacity is None else _capacity(capacity)
    instance = _instance(config, today)
    with ConsoleObserver("replan") as console:
        day = replan(
            instance, config["decision"], actual, today, time_limit=config["time_limit"], observer=console
        )
    say(_summary(day))
    if out:
        write_replan(day, out)
        say(f"\nWrote {out}")


def _instance(config: Config, capacity: float | dict[str, float] | None) -> Instance:
    """A single table has no capacity of its own, and the day's will do for it."""
    try:
        return build_instance(config)
    except InputError:
        if not isinstance(capacity, float) or config["instance"].get("capacity", 0) is not None:
            raise
    return build_instance({**config, "instance": {**config["instance"], "capacity": capacity}})


def _capacity(text: str) -> float | dict[str, float]:
    """A number, or `weight:900,volume:12`."""
    try:
        if ":" not in text:
            return float(text)
        entries = (entry.rpartition(":") for entry in text.strip("[]{}").split(","))
        return {name.strip(" '\""): float(value) for name, _, value in entries}
    except ValueError:
        raise InputError(
            f"capacity takes a number, or for several limits weight:900,volume:12, not {text!r}"
        ) from None


def _summary(day: Replan) -> str:
    doubt = f"not proven best in the time allowed; no changes earn over {number(day.upper_bound)}"
    rows = [("remove", ", ".join(day.remove) or "nothing"), ("add", ", ".join(day.add) or "nothing")]
    for name, load in day.loads.items():
        over = f", which is {day.overflow[name]:.10g} over" if day.overflow[name] else ""
        rows.append((f"final {name}", f"{load:.10g} of {day.capacities[name]:.10g}{over}"))
    rows += [("overflow cost", number(day.overflow_cost))] if day.overflow_cost else []
    rows.append(("profit", f"{number(day.profit)} ({'proven best' if day.proven else doubt})"))
    width = max(len(label) for label, _ in rows)
    lines = ["On the day", *(printable(f"  {label:<{width}}  {text}") for label, text in rows)]
    if (change := day.pairs_difference) is not None:
        lines += ["", textwrap.fill(pairs_notice(number(abs(change)), more=change > 0), 110)]
    return "\n".join(lines)
