"""The protocols of the paper's three tables, and which runs follow them."""

from __future__ import annotations

from dataclasses import dataclass

from tssqkp.report.study import Case, Variant


@dataclass(frozen=True)
class Layout:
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


def choose_roles(layout: Layout, variants: list[Variant], cases: list[Case]) -> dict[str, Variant]:
    """For each method, the variant that follows the paper's protocol on the most instances."""
    protocol = {
        "method.subproblems": layout.subproblems,
        "method.grouping": "kmedoids",
        "method.rounding": "true",
        "method.stagnation": "true",
    }
    roles: dict[str, Variant] = {}
    # The cluster method goes first, since its time is the full MIP's limit in all but the first table.
    for method in sorted(layout.methods, key=lambda method: method != "cluster"):
        ranks = {}
        for variant in (variant for variant in variants if variant.method == method):
            runs = [case.results[variant] for case in cases if variant in case.results]
            if runs and all(
                runs[0].params.get(key, value).lower() == value for key, value in protocol.items()
            ):
                fair = timed_by_cluster(cases, variant, roles) == (layout.bound is not None)
                ranks[variant] = (fair, runs[0].params.get("clusters") == "auto", len(runs))
        if ranks:
            roles[method] = max(ranks, key=ranks.__getitem__)
    return {method: roles[method] for method in layout.methods if method in roles}


def timed_by_cluster(cases: list[Case], variant: Variant, roles: dict[str, Variant]) -> bool:
    """Whether the variant's time limit is the time that the table's cluster method took."""
    return "cluster" in roles and any(
        str(cluster.metrics.get("seconds")) == case.results[variant].params.get("time_limit", "")
        for case in cases
        if variant in case.results
        for cluster in case.attempts.get(roles["cluster"], [])
    )
