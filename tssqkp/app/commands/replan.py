"""`tssqkp replan`: what to add and remove on the day. It records nothing, and so starts quickly."""

from typing import Any

from tssqkp import InputError, Instance, replan
from tssqkp.app.commands.places import checked_out
from tssqkp.app.config.objects import Config, build_instance
from tssqkp.app.output.console import ConsoleObserver, number, say
from tssqkp.formats.capacities import stand_in
from tssqkp.report.decision.day import check_suffix, write_replan
from tssqkp.report.decision.rendering import rendered


def run(config: Config, actual: str | None, capacity: Any) -> None:
    if config["decision"] is None or not actual:
        raise InputError(
            "replan needs the decision and the day's figures, as in: "
            "tssqkp replan freight.xlsx decision=freight-decision.xlsx actual=weighed.csv"
        )
    if unused := [key for key in ("include", "exclude", "start", "holdout") if config[key] is not None]:
        raise InputError(f"replan takes no {unused[0]}: that is for today's choice, which has been made")
    config["actual"] = actual
    if out := checked_out(config):
        check_suffix(out)
    instance = _instance(config, capacity)
    with ConsoleObserver("replan") as console:
        day = replan(
            instance, config["decision"], actual, capacity, time_limit=config["time_limit"], observer=console
        )
    say(rendered("day.txt", day=day, source=config["decision"], number=number))
    if out:
        write_replan(day, out)
        say(f"Wrote {out}")


def _instance(config: Config, capacity: Any) -> Instance:
    """A single table has no capacity of its own, and the day's will do for it."""
    try:
        return build_instance(config)
    except InputError:
        if stand_in(capacity) is None:
            raise
    config["instance"].setdefault("capacity", capacity)
    return build_instance(config)
