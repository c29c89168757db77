"""The paper's claims, judged on our runs of its three tables."""

from __future__ import annotations

from collections.abc import Iterator

from tssqkp.report.table import Table

_NEARLY_PERCENT = 0.05
_NAMES = {"epha": "EPHA", "cluster": "the cluster method", "medoid": "the medoid method"}


def claims(tables: dict[str, Table]) -> Iterator[list[str]]:
    """Each claim, whether it holds, and the published figures beside ours for the same cells."""
    first, second, third = (tables[f"table{number}-paper"] for number in (1, 2, 3))
    for method, name in _NAMES.items():
        theirs, ours = _means(first, [method], "gap_percent")
        claim = f"The decision of {name} is within {_NEARLY_PERCENT}% of the optimum, on average"
        yield _row(claim, ours[0] <= _NEARLY_PERCENT, theirs, ours, "%")
    order = ["cluster", "epha", "medoid"]
    theirs, ours = _means(second, order, "gap_percent")
    claim = "The gap to the cluster bound is least for the cluster method, then EPHA, then the medoids"
    yield _row(claim, ours == sorted(ours), theirs, ours, "%")
    yield _row(
        "The cluster method's gap is at least half the published",
        ours[0] >= theirs[0] / 2,
        theirs[:1],
        ours[:1],
        "%",
    )
    theirs, ours = _means(third, order, "estimated_gap_percent")
    yield _row("The same order with EPHA subproblems, in estimates", ours == sorted(ours), theirs, ours, "%")
    theirs, ours = _means(second, order[::-1], "seconds")
    claim = "The medoid method is fastest, then EPHA, then the cluster method"
    yield _row(claim, ours == sorted(ours), theirs, ours, " s")


def _means(table: Table, methods: list[str], measure: str) -> tuple[list[float], list[float]]:
    """The published means, with each instance that the paper finished counted once, and ours."""
    theirs, ours = [], []
    for key in (f"{method}_{measure}" for method in methods):
        rows = [row for row in table.rows if row.get(f"paper_{key}") is not None]
        total = sum(row["paper_count"] * row[f"paper_{key}"] for row in rows)
        theirs.append(total / sum(row["paper_count"] for row in rows) if rows else float("nan"))
        ours.append(table.total[key])
    return theirs, ours


def _row(claim: str, holds: bool, theirs: list[float], ours: list[float], unit: str) -> list[str]:
    figures = (
        ", ".join(f"{value:,.0f}{unit}" if value > 100 else f"{value:.3g}{unit}" for value in each)
        for each in (theirs, ours)
    )
    return [claim, "Yes" if holds else "No", *figures]
