"""What the console says of one result, and of a whole sweep."""

import io
from collections import Counter

from rich.console import Console
from rich.table import Column, Table

from tssqkp import Instance, Result
from tssqkp.app.output.console import duration, number
from tssqkp.app.output.ending import Ending, supplied
from tssqkp.report.text import printable

_MOST_ITEMS = 40
_MOST_ROWS = 48


def result_summary(result: Result, instance: Instance, path: str) -> str:
    counts = {"iterations": result.iterations, "clusters": result.clusters}
    work = "".join(f", {name}: {count}" for name, count in counts.items() if count is not None)
    from_fallback = supplied(result)
    lines = {
        "status": f"{result.status} after {duration(result.seconds)} with {result.solver}{work}",
        "value": ("" if result.lower_bound_is_exact else "at least ") + number(result.lower_bound),
        "profit": _profits(result.expected_profit, result.tail_profit),
        "bound": _bound(result.upper_bound, result.gap_percent, "proven"),
        "estimate": _bound(result.estimated_upper_bound, result.estimated_gap_percent, "not proven"),
        "items": _items(result, instance),
        "bins": result.bins and _bins(result.bins, instance),
        "fallback": from_fallback and f"the native solver supplied the {from_fallback}",
        "file": path,
    }
    return "\n".join(f"  {label:<9}{text}" for label, text in lines.items() if text)


def one_line(ending: Ending) -> str:
    value, _, gap, time = _figures(ending)
    return ", ".join(filter(None, [ending.label, value and f"value {value}", gap and f"gap {gap}", time]))


def comparison(rows: list[tuple[str, str, Ending]]) -> str:
    """A line for each job, from its instance, its variant and its ending. A long sweep gets only counts."""
    if len(rows) > _MOST_ROWS:
        table = Table("method", "status", "jobs", box=None, pad_edge=False)
        for kind, count in sorted(Counter((variant, ending.label) for _, variant, ending in rows).items()):
            table.add_row(*map(printable, kind), str(count))
    else:
        figures = (Column(heading, justify="right") for heading in ("value", "bound", "gap", "time"))
        table = Table("instance", "method", "status", *figures, box=None, pad_edge=False)
        order = [row[0] for row in rows]
        for instance, variant, ending in sorted(rows, key=lambda row: order.index(row[0])):
            table.add_row(printable(instance), printable(variant), ending.label, *_figures(ending))
    output = io.StringIO()
    Console(file=output, width=1000, color_system=None, markup=False, emoji=False).print(table)
    return output.getvalue().rstrip()


def _figures(ending: Ending) -> tuple[str, ...]:
    """The value, the bound, the gap and the time."""
    numbers = ending.numbers
    if not numbers:
        return "", "", "", ""
    gaps = {"gap_percent": "%", "estimated_gap_percent": "% (estimated)"}
    return (
        ("" if numbers["lower_bound_is_exact"] else ">= ") + number(numbers["lower_bound"]),
        number(numbers["upper_bound"]) if "upper_bound" in numbers else "",
        next((f"{numbers[key]:.2f}{unit}" for key, unit in gaps.items() if key in numbers), ""),
        duration(numbers["seconds"]),
    )


def _items(result: Result, instance: Instance) -> str:
    chosen = [index for index, taken in enumerate(result.x) if taken]
    facts = [f"{len(chosen)} of {instance.n}"]
    for limit in () if result.bins else instance.limits:
        facts.append(f"{limit.name or 'weight'} {number(limit.w[chosen].sum())} of {number(limit.capacity)}")
    return f"{_listed(chosen, instance)} ({', '.join(facts)})"


def _bins(bins: list[str | None], instance: Instance) -> str:
    """A line for each."""
    lines = []
    for one in instance.bins or ():
        contents = [item for item, name in enumerate(bins) if name == one.name]
        lines.append(f"{printable(one.name)}: {_listed(contents, instance)}")
    return "\n           ".join(lines)


def _listed(chosen: list[int], instance: Instance) -> str:
    names = [printable(instance.items[index]) if instance.items else str(index) for index in chosen]
    return ", ".join(names[:_MOST_ITEMS] + ["..."] * (len(names) > _MOST_ITEMS)) or "none"


def _profits(expected: float | None, tail: float | None) -> str | None:
    if expected is None or tail is None:
        return None
    return f"{number(expected)} expected, {number(tail)} in the worst cases"


def _bound(bound: float | None, gap: float | None, kind: str) -> str | None:
    if bound is None:
        return None
    return f"{number(bound)} ({kind})" + ("" if gap is None else f", gap {gap:.2f}%")
