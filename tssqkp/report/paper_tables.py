"""The paper's three tables: one row a cell of the grid, with the published figures alongside."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from tssqkp.report.protocols import LAYOUTS, Layout, choose_roles, timed_by_cluster
from tssqkp.report.published import CREDIT, Cell, published
from tssqkp.report.runs import Run
from tssqkp.report.statistics import mean, mean_with_error
from tssqkp.report.study import Case, Study, Variant, gap
from tssqkp.report.table import Column, Table, Value

_TITLES = {"epha": "EPHA", "cluster": "Cluster", "medoid": "Medoid", "full_mip": "Full MIP", "exact": "Exact"}
_MIP_NOTE = (
    "Its gap is to its own bound, over the runs that had one. Ours divides by the bound and CPLEX's by the "
    "incumbent, so only CPLEX's can pass 100."
)


def paper_tables(study: Study) -> Iterator[Table]:
    """Each table for which a generated family has the runs."""
    generated = [family for family in ("paper", "balanced") if family in study.families]
    for layout in LAYOUTS:
        for family in generated:
            cases = study.cases_in(family)
            table = PaperTable(layout, family, choose_roles(layout, study.variants, cases), cases)
            if table.roles and any(table.reference(case) is not None for case in cases):
                yield table.build()


@dataclass(frozen=True)
class PaperTable:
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
        cases = self.cases
        cells: dict[Cell, list[Case]] = defaultdict(list)
        for case in cases:
            cells[_cell(case)].append(case)
        rows = [
            {
                **dict(zip(("density", "n", "omega"), cell, strict=True)),
                **self.ours(own),
                **self._published(cell),
            }
            for cell, own in cells.items()
        ]
        name, title = f"{self.layout.name}-{self.family}", f"{self.layout.title} ({self.family} family)"
        table = Table(
            name, title, self._columns(), rows, [self.layout.note], {"density": "All", **self.ours(cases)}
        )
        table.short_title = f"{self.layout.title.partition('.')[0]} ({self.family})"
        complete = [
            f"{method}_runs"
            for method in self.roles
            if all(row[f"{method}_runs"] == row["count"] for row in rows)
        ]
        # An empty column of ours stays beside the paper's, which would have no heading without it.
        filled = {key for row in rows for key, value in row.items() if value is not None} - set(complete)
        table.keep_columns(lambda column: bool({column.key, f"paper_{column.key}"} & filled))
        if self.layout.bound and (mip := self.roles.get("full_mip")):
            timed = timed_by_cluster(cases, mip[0], self.roles)
            limit = (
                "the cluster method's time"
                if timed
                else "its own, and not the cluster method's time as in the paper"
            )
            table.notes.append(f"The full MIP's limit was {limit}. {_MIP_NOTE}")
        if any(row.get("full_mip_at_limit") for row in rows):
            table.notes.append(
                "The full MIP's gap covers its runs at the time limit too, with the best decision that they "
                "had. Its time covers only the others."
            )
        if any(row.get("optimum_known") not in (None, row["count"]) for row in table.all_rows):
            table.notes.append(
                "The bound's excess covers only the known optima. Without runs of exact, those are "
                "mostly the ones that this bound itself proved, so the mean is too low."
            )
        if len(complete) < len(self.roles):
            table.notes.append(
                "Runs counts the instances behind a method's means, where some are missing, failed or were "
                "stopped by the time limit."
            )
        used = Counter(self.variant(case, method) for method in self.roles for case in cases)
        if labels := [
            f"{each.label} (on {count} of {len(cases)})"
            for each, count in used.items()
            if each and each.settings
        ]:
            table.notes.append(f"Of several variants, this table shows: {'; '.join(labels)}.")
        if any(column.published for column in table.columns):
            table.notes.append(
                f"{CREDIT} The paper ran ten instances a cell. Times are plain means, as there."
            )
        return table

    def _columns(self) -> list[Column]:
        columns = [
            Column("density", "Density"),
            Column("n", "n"),
            Column("omega", "|Ω|"),
            Column("instances", "Run", group="Instances"),
            Column("count", self.layout.counted, group="Instances"),
            Column("paper_count", "paper", group="Instances", published=True),
        ]
        for method in self.roles:
            group = _TITLES[method]
            gap_title = "Gap %" if method == "full_mip" else self.layout.gap_title
            gap_key = self._gap_key(method)
            columns += [
                Column(f"{method}_runs", "Runs", group=group),
                Column(f"{method}_at_limit", "At limit", group=group),
                *Column(gap_key, gap_title, "percent", group).with_error(),
                Column(f"paper_{gap_key}", "paper", "percent", group, published=True),
                Column(f"{method}_seconds", "Time s", "seconds", group),
                Column(f"paper_{method}_seconds", "paper", "seconds", group, published=True),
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

    def ours(self, cases: list[Case]) -> dict[str, Value]:
        """Our figures over these instances."""
        references = {case: value for case in cases if (value := self.reference(case)) is not None}
        row: dict[str, Value] = {"instances": len(cases), "count": len(references)}
        for method in self.roles:
            runs = {case: run for case in references if (run := self.result(case, method))}
            if method == "full_mip" and self.layout.bound is None:
                row |= _full_mip_to_optimum(runs)
                continue
            at_limit = method == "full_mip"
            runs = {
                case: run
                for case, run in runs.items()
                if ("gap_percent" in run.metrics if at_limit else run.finished)
            }
            row[f"{method}_runs"] = len(runs)
            if at_limit:
                row |= mean_with_error(
                    self._gap_key(method), (run.metrics["gap_percent"] for run in runs.values())
                )
                continue
            row[f"{method}_seconds"] = mean(run.seconds for run in runs.values())
            if method != "exact":  # once finished, it has no gap
                gaps = (gap(run.metrics["lower_bound"], references[case]) for case, run in runs.items())
                row |= mean_with_error(self._gap_key(method), gaps)
            if method == "cluster" and self.layout.bound is None:
                row["clusters"] = mean(run.metrics.get("clusters") for run in runs.values())
            elif method == "cluster" and self.layout.bound is not None:
                excesses = [case.bound_excess(run, self.layout.bound) for case, run in runs.items()]
                row["optimum_known"] = sum(excess is not None for excess in excesses) or None
                row |= mean_with_error("bound_excess_percent", excesses)
        return row

    def _published(self, cell: Cell) -> dict[str, Value]:
        figures = published(self.layout.name, cell) if self.family == "paper" else None
        if figures is None:
            return {}
        row: dict[str, Value] = {"paper_count": figures["count"]}
        for method in self.roles.keys() & figures.keys():
            row[f"paper_{self._gap_key(method)}"] = figures[method].get("gap")
            row[f"paper_{method}_seconds"] = figures[method].get("seconds")
        return row


def _full_mip_to_optimum(runs: dict[Case, Run]) -> dict[str, Value]:
    """It seldom finishes, so leaving out the runs that the limit stopped would leave nothing."""
    return {
        "full_mip_runs": len(runs),
        "full_mip_at_limit": sum(not run.finished for run in runs.values()) or None,
        **mean_with_error("full_mip_gap_percent", (case.gap_to_optimum(run) for case, run in runs.items())),
        "full_mip_seconds": mean(run.seconds for run in runs.values() if run.finished),
    }


def _cell(case: Case) -> Cell:
    return case.density or 0, case.n or 0, case.omega or 0
