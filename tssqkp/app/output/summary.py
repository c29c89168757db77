"""What the console says of one result, and of a whole sweep."""

from __future__ import annotations

import io
import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.console import Console

from tssqkp.app.output.console import duration, number
from tssqkp.app.output.ending import Ending, supplied
from tssqkp.methods.result import Result
from tssqkp.problem.instance import Instance
from tssqkp.report.text import printable

_MOST_ITEMS = 40
_MOST_ROWS = 48


class Row(NamedTuple):
    instance: str
    variant: str
    ending: Ending


def result_summary(result: Result, instance: Instance, path: str | None) -> str:
    counts = {"iterations": result.iterations, "clusters": result.clusters}
    work = "".join(f", {name}: {count}" for name, count in counts.items() if count is not None)
    from_fallback = supplied(vars(result))
    lines = {
        "status": f"{result.status} after {duration(result.seconds)} with {result.solver}{work}",
        "value": ("" if result.lower_bound_is_exact else "at least ") + number(result.lower_bound),
        "profit": _profits(result),
        "bound": _bound(result.upper_bound, result.gap_percent, "proven"),
        "estimate": _bound(result.estimated_upper_bound, result.estimated_gap_percent, "not proven"),
        "items": _items(result, instance),
        "bins": result.bins and _bins(result.bins, instance),
        "fallback": from_fallback and f"the native solver supplied the {from_fallback}",
        "file": path,
    }
    return "\n".join(f"  {label:<9}{text}" for label, text in lines.items() if text)


def one_line(ending: Ending) -> str:
    if not ending.numbers:
        return ending.status
    gap = _gap(ending)
    parts = [
        ending.label,
        f"value {_value(ending)}",
        gap and f"gap {gap}",
        duration(ending.numbers["seconds"]),
    ]
    return ", ".join(filter(None, parts))


def comparison(rows: Sequence[Row]) -> str:
    """A line a job. A long sweep gets a line for each method and its settings."""
    if len(rows) > _MOST_ROWS:
        groups = defaultdict(list)
        for row in rows:
            groups[row.variant].append(row.ending)
        headings = ("method", "statuses", "jobs", "mean proven gap", "median time")
        return _table(headings, [(variant, *_overview(endings)) for variant, endings in groups.items()], 2)
    order = {name: place for place, name in enumerate(dict.fromkeys(row.instance for row in rows))}
    lines, previous = [], None
    for instance, variant, ending in sorted(rows, key=lambda row: order[row.instance]):
        numbers = ending.numbers
        status = (
            ending.label + " (earlier)" * ending.resumed + " (not stored)" * bool(numbers and ending.error)
        )
        bound = number(numbers["upper_bound"]) if "upper_bound" in numbers else ""
        cells = (_value(ending), bound, _gap(ending), duration(numbers["seconds"])) if numbers else ()
        lines.append(("" if instance == previous else instance, variant, status, *cells))
        previous = instance
    return _table(("instance", "method", "status", "value", "bound", "gap", "time"), lines, 3)


def _overview(endings: list[Ending]) -> tuple[str, ...]:
    statuses = Counter(ending.label for ending in endings)
    gaps = [
        each.numbers["gap_percent"] for each in endings if "gap_percent" in each.numbers and not each.fallback
    ]
    times = [ending.numbers["seconds"] for ending in endings if ending.numbers]
    among = f" (of {len(gaps)})" if len(gaps) < len(endings) else ""
    return (
        ", ".join(f"{count} {status}" for status, count in statuses.most_common()),
        str(len(endings)),
        f"{statistics.fmean(gaps):.2f}%{among}" if gaps else "",
        duration(statistics.median(times)) if times else "",
    )


def _items(result: Result, instance: Instance) -> str:
    chosen = [index for index, taken in enumerate(result.x) if taken]
    facts = [f"{len(chosen)} of {instance.n}"]
    for limit in () if result.bins else instance.limits:
        facts.append(f"{limit.name or 'weight'} {number(limit.w[chosen].sum())} of {number(limit.capacity)}")
    return f"{_listed(chosen, instance)} ({', '.join(facts)})"


def _bins(bins: Sequence[str | None], instance: Instance) -> str:
    """A line for each."""
    contents: dict[str | None, list[int]] = defaultdict(list)
    for item, name in enumerate(bins):
        contents[name].append(item)
    lines = (f"{printable(one.name)}: {_listed(contents[one.name], instance)}" for one in instance.bins or ())
    return "\n           ".join(lines)


def _listed(chosen: Sequence[int], instance: Instance) -> str:
    names = [printable(instance.items[index]) if instance.items else str(index) for index in chosen]
    return ", ".join(names[:_MOST_ITEMS] + ["..."] * (len(names) > _MOST_ITEMS)) or "none"


def _profits(result: Result) -> str | None:
    if result.expected_profit is None or result.tail_profit is None:
        return None
    return f"{number(result.expected_profit)} expected, {number(result.tail_profit)} in the worst cases"


def _bound(bound: float | None, gap: float | None, kind: str) -> str | None:
    if bound is None:
        return None
    return f"{number(bound)} ({kind})" + ("" if gap is None else f", gap {gap:.2f}%")


def _value(ending: Ending) -> str:
    return ("" if ending.numbers["lower_bound_is_exact"] else ">= ") + number(ending.numbers["lower_bound"])


def _gap(ending: Ending) -> str:
    if "gap_percent" in ending.numbers:
        return f"{ending.numbers['gap_percent']:.2f}%"
    if "estimated_gap_percent" in ending.numbers:
        return f"{ending.numbers['estimated_gap_percent']:.2f}% (estimated)"
    return ""


def _table(headings: Sequence[str], lines: Iterable[Sequence[str]], text_columns: int) -> str:
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column < text_columns else "right")
    for cells in lines:
        table.add_row(*map(printable, cells))
    output = io.StringIO()
    Console(file=output, width=1000, color_system=None, markup=False, emoji=False, force_jupyter=False).print(
        table
    )
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())
