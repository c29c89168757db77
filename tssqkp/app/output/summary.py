"""What the console says of one result, and of a whole sweep."""

from __future__ import annotations

import io
from collections import Counter, defaultdict
from collections.abc import Sequence

from rich.console import Console
from rich.table import Table

from tssqkp import Instance, Result
from tssqkp.app.output.console import duration, number
from tssqkp.app.output.ending import Ending, supplied
from tssqkp.report.text import printable

_MOST_ITEMS = 40
_MOST_ROWS = 48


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
    value, _, gap, time = _figures(ending)
    return ", ".join(filter(None, [ending.label, value and f"value {value}", gap and f"gap {gap}", time]))


def comparison(rows: Sequence[tuple[str, str, Ending]]) -> str:
    """A line for each job, from its instance, its variant and its ending. A long sweep gets only counts."""
    lines: list[tuple[str, ...]]
    table = Table(box=None, pad_edge=False)
    if len(rows) > _MOST_ROWS:
        headings = ["method", "status", "jobs"]
        counts = Counter((variant, ending.label) for _, variant, ending in rows)
        lines = [(*kind, str(count)) for kind, count in sorted(counts.items())]
    else:
        headings = ["instance", "method", "status", "value", "bound", "gap", "time"]
        order = [instance for instance, _, _ in rows]
        lines = [
            (instance, variant, ending.label, *_figures(ending))
            for instance, variant, ending in sorted(rows, key=lambda row: order.index(row[0]))
        ]
    for column, heading in enumerate(headings):
        table.add_column(heading, justify="left" if column < 3 else "right")
    for cells in lines:
        table.add_row(*map(printable, cells))
    output = io.StringIO()
    Console(file=output, width=1000, color_system=None, markup=False, emoji=False).print(table)
    return output.getvalue().rstrip()


def _figures(ending: Ending) -> tuple[str, str, str, str]:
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
