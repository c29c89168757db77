"""The paper's three tables: their protocols, which runs follow them, and the published figures."""

import tomllib
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from tssqkp.report.runs import Run
from tssqkp.report.study import Case, Variant

CREDIT = (
    "Published figures: I. Dan Dije, F. Djeumou Fomeni, L. C. Coelho and J. Ortmann, "
    '"A scenario-cluster-based and enhanced progressive hedging algorithm for the two-stage stochastic '
    'quadratic knapsack problem". They come from other draws, another solver (CPLEX) and other hardware.'
)
_GRID = set(product((25, 50, 75, 100), (10, 15, 20, 25, 30), (50, 80, 100, 150)))

# With another of these choices, a method is not the paper's. With another of the settings, it is less so.
_PAPERS_CHOICES = {
    "method.class": "",
    "method.grouping": "kmedoids",
    "method.rounding": "true",
    "method.stagnation": "true",
    "method.penalty": "paper",
    "method.consensus": "paper",
}
_PAPERS_SETTINGS = {
    "clusters": "auto",
    "method.rho": "none",
    "method.distance": "relaxed",
    "method.bound_rounds": "0",
}


class Layout(NamedTuple):
    """What tells one of the three tables from the others."""

    name: str
    title: str
    methods: tuple[str, ...]
    subproblems: str
    bound: str | None
    """The cluster run's metric that gaps are measured to. None for the proven optimum."""
    counted: str
    gap_title: str
    note: str


LAYOUTS = (
    Layout(
        "table1",
        "Table 1. Gaps to the proven optimum",
        ("epha", "cluster", "medoid", "full_mip", "exact"),
        "exact",
        None,
        "Proven",
        "Gap %",
        "Means over the instances whose optimum is proven. Gap = (optimum - value) / optimum.",
    ),
    Layout(
        "table2",
        "Table 2. Gaps to the cluster bound",
        ("full_mip", "cluster", "medoid", "epha"),
        "exact",
        "upper_bound",
        "Finished",
        "Gap %",
        "Means over the instances that the cluster method finished. Gap = (UB - value) / UB, with the cluster"
        " method's proven bound.",
    ),
    Layout(
        "table3",
        "Table 3. Estimated gaps, with the clusters solved by EPHA",
        ("full_mip", "cluster", "medoid", "epha"),
        "epha",
        "estimated_upper_bound",
        "Finished",
        "Est. gap %",
        "Means over the instances that the cluster method finished. Its bound is an estimate here, not a"
        " proof, so these gaps are estimates and can be negative.",
    ),
)


def published(table: str) -> dict[tuple[int, ...], Any]:
    """By cell, the `count` of instances that the paper finished, and each method's `gap` and `seconds`."""
    cells = tomllib.loads(Path(__file__).with_name("published.toml").read_text("utf-8"))[table]
    return {cell: {"count": 0, **cells.get("/".join(map(str, cell)), {})} for cell in _GRID}


def choose_roles(layout: Layout, variants: list[Variant], cases: list[Case]) -> dict[str, list[Variant]]:
    """For each method, its variants that follow the paper's protocol, the closest and most complete first."""
    protocol = {**_PAPERS_CHOICES, "method.subproblems": layout.subproblems}
    roles: dict[str, list[Variant]] = {}
    # The cluster method goes first, since its time is the full MIP's limit in all but the first table.
    for method in sorted(layout.methods, key=lambda method: method != "cluster"):
        ranks = {}
        for variant in variants:
            runs = [case.results[variant] for case in cases if variant in case.results]
            if variant.method == method and runs and _follows(runs[0], protocol):
                fair = timed_by_cluster(cases, variant, roles) == (layout.bound is not None)
                ranks[variant] = (fair, _agreement(runs[0], _PAPERS_SETTINGS), len(runs))
        if ranked := sorted(ranks, key=ranks.__getitem__, reverse=True):
            roles[method] = [variant for variant in ranked if ranks[variant][0] == ranks[ranked[0]][0]]
    return {method: roles[method] for method in layout.methods if method in roles}


def timed_by_cluster(cases: list[Case], variant: Variant, roles: dict[str, list[Variant]]) -> bool:
    """Whether the variant's time limit is the time that the table's cluster method took."""
    return any(
        str(run.metrics.get("seconds")) == case.results[variant].params.get("time_limit", "")
        for case in cases
        if variant in case.results
        for cluster in roles.get("cluster", [])
        for run in case.attempts.get(cluster, [])
    )


def _follows(run: Run, protocol: dict[str, str]) -> bool:
    """The paper's distances and subproblems come from optimisation."""
    is_exact = run.params.get("method.distance", "exact") in ("relaxed", "exact")
    return is_exact and run.params.get("solver") != "heuristic" and _agreement(run, protocol) == len(protocol)


def _agreement(run: Run, settings: dict[str, str]) -> int:
    """In how many of the settings the run does not differ."""
    return sum(run.params.get(key, value).lower() == value for key, value in settings.items())
