"""`tssqkp replan`: what to add and remove on the day. It records nothing, and so starts quickly."""

from __future__ import annotations

from tssqkp.app.commands.places import checked_out
from tssqkp.app.config.objects import Config, build_instance
from tssqkp.app.output.console import ConsoleObserver, number, say
from tssqkp.errors import InputError
from tssqkp.planning.day import replan
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.day import check_suffix, write_replan
from tssqkp.report.decision.rendering import rendered


def run(config: Config, actual: str | None = None, capacity: str | None = None) -> None:
    if config["decision"] is None or not actual:
        raise InputError(
            "replan needs the decision and the day's figures, as in: "
            "tssqkp replan freight.xlsx decision=freight-decision.xlsx actual=weighed.csv"
        )
    if unused := [key for key in ("include", "exclude", "start", "holdout") if config[key] is not None]:
        raise InputError(f"replan takes no {unused[0]}: that is for today's choice, which has been made")
    if out := checked_out({**config, "actual": actual}):
        check_suffix(out)
    today = None if capacity is None else _capacity(capacity)
    instance = _instance(config, today)
    with ConsoleObserver("replan") as console:
        day = replan(
            instance, config["decision"], actual, today, time_limit=config["time_limit"], observer=console
        )
    say(rendered("day.txt", day=day, source=config["decision"], number=number).replace("−", "-"))
    if out:
        write_replan(day, out)
        say(f"Wrote {out}")


def _instance(config: Config, capacity: float | str | dict[str, float | str] | None) -> Instance:
    """A single table has no capacity of its own, and the day's will do for it."""
    try:
        return build_instance(config)
    except InputError:
        if not isinstance(capacity, float) or config["instance"].get("capacity") is not None:
            raise
    return build_instance({**config, "instance": {**config["instance"], "capacity": capacity}})


def _capacity(text: str) -> float | str | dict[str, float | str]:
    """A number or a share, or `weight:900,volume:95%`."""

    def figure(word: str) -> float | str:
        return word.strip() if word.rstrip().endswith("%") else float(word)

    try:
        if ":" not in text:
            return figure(text)
        entries = (entry.rpartition(":") for entry in text.strip("[]{}").split(","))
        return {name.strip(" '\""): figure(value) for name, _, value in entries}
    except ValueError:
        raise InputError(
            f"capacity takes a number or a share, or for several limits weight:900,volume:95%, not {text!r}"
        ) from None
