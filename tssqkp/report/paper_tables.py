"""The paper's three tables: one row a cell of the grid, with the published figures alongside."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from tssqkp.methods.result import gap_percent
from tssqkp.report.protocols import CREDIT, LAYOUTS, Layout, choose_roles, published, timed_by_cluster
from tssqkp.report.runs import Run, values_of
from tssqkp.report.statistics import mean, mean_with_error
from tssqkp.report.study import Case, Study, Variant
from tssqkp.report.table import Column, Row, Table

_TITLES = {"epha": "EPHA", "cluster": "Cluster", "medoid": "Medoid", "full_mip": "Full MIP", "exact": "Exact"}
_MIP_NOTE = (
    "Its gap is to its own bound, over the runs that had one. Ours divides by the bound and CPLEX's by the "
    "incumbent, so only CPLEX's can pass 100."
)


def paper_tables(study: Study) -> Iterator[Table]:
    """Each table for which a generated family has the runs."""
    for layout in LAYOUTS:
        for family in ("paper", "balanced"):
            cases = study.cases_in(family)
            table = PaperTable(layout, family, choose_roles(layout, study.variants, cases), cases)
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
        return None if variant is None else case.results.get(variant)

    def reference(self, case: Case) -> float | None:
        """What this instance's gaps are measured to. None keeps it out of the means."""
        if self.layout.bound is None:
            return case.optimum
        run = self.result(case, "cluster")
        return run.metrics.get(self.layout.bound) if run and run.finished else None

    def build(self) -> Table:
        layout, family, roles, cases = self
        theirs = published(layout.name) if family == "paper" else {}
        rows = [
            cell._asdict() | self.ours(list(own)) | self._published(theirs.get(cell, {}))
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
        if "full_mip" in roles and timed_by_cluster(cases, roles["full_mip"][0], roles):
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
            f"{CREDIT} The paper ran ten instances a cell. Times are plain means, as there.": (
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

    def _published(self, figures: dict[str, Any]) -> Row:
        row = {"paper_count": figures.get("count")}
        for method in self.roles.keys() & figures.keys():
            row[f"paper_{self._gap_key(method)}"] = figures[method].get("gap")
            row[f"paper_{method}_seconds"] = figures[method].get("seconds")
        return row
