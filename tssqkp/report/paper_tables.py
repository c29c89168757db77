"""The paper's three tables: one row a cell of the grid, with the published figures alongside."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

from tssqkp.methods.result import gap_percent
from tssqkp.report.runs import Run, values_of
from tssqkp.report.statistics import mean, mean_with_error
from tssqkp.report.study import Case, Cell, Study, Variant, results_of
from tssqkp.report.table import Column, Row, Table

_TITLES = {"epha": "EPHA", "cluster": "Cluster", "medoid": "Medoid", "full_mip": "Full MIP", "exact": "Exact"}
_MIP_NOTE = (
    "Its gap is to its own bound, over the runs that had one. Ours divides by the bound and CPLEX's by the "
    "incumbent, so only CPLEX's can pass 100."
)

_CREDIT = (
    "Published figures: I. Dan Dije, F. Djeumou Fomeni, L. C. Coelho and J. Ortmann, "
    '"A scenario-cluster-based and enhanced progressive hedging algorithm for the two-stage stochastic '
    'quadratic knapsack problem". They come from other draws, another solver (CPLEX) and other hardware.'
)
_GRID = set(product((25, 50, 75, 100), (10, 15, 20, 25, 30), (50, 80, 100, 150)))
# By table and cell, the `count` of instances that the paper finished, and each method's `gap` and `seconds`.
_PUBLISHED = tomllib.loads(Path(__file__).with_name("published.toml").read_text("utf-8"))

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


_LAYOUTS = (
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


def _choose_roles(layout: Layout, variants: list[Variant], cases: list[Case]) -> dict[str, list[Variant]]:
    """For each method, its variants that follow the paper's protocol, the closest and most complete first."""
    protocol = {**_PAPERS_CHOICES, "method.subproblems": layout.subproblems}
    roles: dict[str, list[Variant]] = {}
    # The cluster method goes first, since its time is the full MIP's limit in all but the first table.
    for method in sorted(layout.methods, key=lambda method: method != "cluster"):
        ranks = {}
        for variant in variants:
            runs = results_of(variant, cases)
            if variant.method == method and runs and _follows(runs[0], protocol):
                fair = _timed_by_cluster(cases, variant, roles) == (layout.bound is not None)
                ranks[variant] = (fair, _agreement(runs[0], _PAPERS_SETTINGS), len(runs))
        if ranked := sorted(ranks, key=ranks.__getitem__, reverse=True):
            roles[method] = [variant for variant in ranked if ranks[variant][0] == ranks[ranked[0]][0]]
    return {method: roles[method] for method in layout.methods if method in roles}


def _timed_by_cluster(cases: list[Case], variant: Variant, roles: dict[str, list[Variant]]) -> bool:
    """Whether the variant's time limit is the time that the table's cluster method took."""
    limits = {run.params.get("time_limit") for run in results_of(variant, cases)}
    return any(
        str(run.metrics.get("seconds")) in limits
        for case in cases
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


def paper_tables(study: Study) -> Iterator[Table]:
    """Each table for which a generated family has the runs."""
    for layout in _LAYOUTS:
        for family in ("paper", "balanced"):
            cases = study.cases_in(family)
            table = PaperTable(layout, family, _choose_roles(layout, study.variants, cases), cases)
            if table.roles and any(table.reference(case) is not None for case in cases):
                yield table.build()


class PaperTable(NamedTuple):
    """One of the tables, for one family. `roles` has the variants that stand for each method."""

    layout: Layout
    family: str
    roles: dict[str, list[Variant]]
    cases: list[Case]

    def variant(self, case: Case, method: str) -> Variant | None:
        """The first that was tried on this instance, so that experiments with other limits fill the gaps."""
        return next((each for each in self.roles.get(method, []) if each in case.attempts), None)

    def result(self, case: Case, method: str) -> Run | None:
        variant = self.variant(case, method)
        return case.results.get(variant) if variant else None

    def reference(self, case: Case) -> float | None:
        """What this instance's gaps are measured to. None keeps it out of the means."""
        if self.layout.bound is None:
            return case.optimum
        run = self.result(case, "cluster")
        return run.metrics.get(self.layout.bound) if run and run.finished else None

    def build(self) -> Table:
        layout, family, roles, cases = self
        rows = [
            cell._asdict() | self.ours(list(own)) | self._published(cell)
            for cell, own in groupby(cases, lambda case: case.cell)
        ]
        table = Table(
            f"{layout.name}-{family}",
            f"{layout.title} ({family} family)",
            self._columns(),
            rows,
            total={"density": "All", **self.ours(cases)},
            short_title=f"{layout.title.partition('.')[0]} ({family})",
        )
        complete = {
            key
            for key in (f"{method}_runs" for method in roles)
            if all(row[key] == row["count"] for row in rows)
        }
        # An empty column of ours stays beside the paper's, which would have no heading without it.
        filled = table.filled_keys - complete
        table.columns = [column for column in table.columns if {column.key, f"paper_{column.key}"} & filled]

        limit = "its own, and not the cluster method's time as in the paper"
        if "full_mip" in roles and _timed_by_cluster(cases, roles["full_mip"][0], roles):
            limit = "the cluster method's time"
        used = Counter(self.variant(case, method) for method in roles for case in cases)
        labels = "; ".join(
            f"{each.label} (on {count} of {len(cases)})"
            for each, count in used.items()
            if each and each.settings
        )
        notes = {
            layout.note: True,
            f"The full MIP's limit was {limit}. {_MIP_NOTE}": layout.bound and "full_mip" in roles,
            "The full MIP's gap covers its runs at the time limit too, with the best decision that they "
            "had. Its time covers only the others.": "full_mip_at_limit" in filled,
            "The bound's excess covers only the known optima. Without runs of exact, those are "
            "mostly the ones that this bound itself proved, so the mean is too low.": (
                "optimum_known" in filled and any((row["optimum_known"] or 0) != row["count"] for row in rows)
            ),
            "Runs counts the instances behind a method's means, where some are missing, failed or were "
            "stopped by the time limit.": len(complete) < len(roles),
            f"Of several variants, this table shows: {labels}.": labels,
            f"{_CREDIT} The paper ran ten instances a cell. Times are plain means, as there.": (
                "paper_count" in filled
            ),
        }
        table.notes = [note for note, applies in notes.items() if applies]
        return table

    def _columns(self) -> list[Column]:
        columns = [
            Column("density", "Density"),
            Column("n", "n"),
            Column("omega", "|Ω|"),
            Column("instances", "Run", group="Instances"),
            Column("count", self.layout.counted, group="Instances"),
            Column("paper_count", "paper", group="Instances"),
        ]
        for method in self.roles:
            group = _TITLES[method]
            gap_title = "Gap %" if method == "full_mip" else self.layout.gap_title
            gap_key = self._gap_key(method)
            columns += [
                Column(f"{method}_runs", "Runs", group=group),
                Column(f"{method}_at_limit", "At limit", group=group),
                *Column(gap_key, gap_title, "percent", group).with_error(),
                Column(f"paper_{gap_key}", "paper", "percent", group),
                Column(f"{method}_seconds", "Time s", "seconds", group),
                Column(f"paper_{method}_seconds", "paper", "seconds", group),
            ]
        excess = "Est. UB over optimum" if self.layout.subproblems == "epha" else "UB over optimum"
        return [
            *columns,
            Column("clusters", "Clusters", "mean"),
            Column("optimum_known", "Known", group=excess),
            *Column("bound_excess_percent", "%", "percent", excess).with_error(),
        ]

    def _gap_key(self, method: str) -> str:
        estimated = self.layout.subproblems == "epha" and method != "full_mip"
        return f"{method}_{'estimated_' if estimated else ''}gap_percent"

    def ours(self, cases: list[Case]) -> Row:
        """Our figures over these instances."""
        bound = self.layout.bound
        references = {case: value for case in cases if (value := self.reference(case)) is not None}
        row: Row = {"instances": len(cases), "count": len(references)}
        for method in self.roles:
            runs = {run: value for case, value in references.items() if (run := self.result(case, method))}
            finished = [run for run in runs if run.finished]
            # The full MIP seldom finishes, so leaving out its runs at the limit would leave nothing.
            if method != "full_mip":
                gaps = [gap_percent(run.metrics["lower_bound"], runs[run]) for run in finished]
            elif bound:
                gaps, finished = [*values_of("gap_percent", runs)], []
            else:
                gaps = [run.metrics.get("gap_to_optimum_percent") for run in runs]
                row["full_mip_at_limit"] = len(runs) - len(finished) or None
            row[f"{method}_runs"] = len(gaps)
            row[f"{method}_seconds"] = mean(run.seconds for run in finished)
            if method != "exact":  # once finished, it has no gap
                row |= mean_with_error(self._gap_key(method), gaps)
            if method == "cluster" and bound:
                excesses = values_of(bound.replace("upper_bound", "bound_excess_percent"), finished)
                row["optimum_known"] = len(excesses) or None
                row |= mean_with_error("bound_excess_percent", excesses)
            elif method == "cluster":
                row["clusters"] = mean(values_of("clusters", finished))
        return row

    def _published(self, cell: Cell) -> Row:
        if self.family != "paper" or cell not in _GRID:
            return {}
        figures = _PUBLISHED[self.layout.name].get("/".join(map(str, cell)), {})
        row = {"paper_count": figures.get("count", 0)}
        for method in self.roles.keys() & figures.keys():
            row[f"paper_{self._gap_key(method)}"] = figures[method].get("gap")
            row[f"paper_{method}_seconds"] = figures[method].get("seconds")
        return row
