"""Which of the paper's claims hold on the six shapes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import fmean

from tssqkp.report.runs import Run
from tssqkp.report.statistics import mean
from tssqkp.report.study import Case, Study
from tssqkp.report.summaries import overview
from tssqkp.report.table import Column, Table, Value

# The paper's settings, for the methods that the preset runs in more than one way.
_PAPERS = {"method.rho": "None", "method.grouping": "kmedoids"}
_METHODS = ("epha", "pha", "cluster", "medoid", "full_mip")
_NEARLY_PERCENT = 0.05


def of_shapes(runs: Sequence[Run]) -> Iterator[tuple[Table, bool]]:
    """Every variant on each shape, and then the claims. Both are short enough to print."""
    study = Study(runs)
    table = overview(study)
    table.name, table.title = "shapes", "Every method on the six shapes"
    yield table, True
    groups = {family: study.cases_in(family) for family in study.families} | {"all": study.cases}
    rows = [{"family": family, **_claims(own)} for family, cases in groups.items() if (own := _paired(cases))]
    if rows:
        title = "The paper's claims, where the optimum is proven and every method has a result"
        yield Table("shapes-claims", title, [Column(key) for key in rows[0]], rows), True


def _paired(cases: Sequence[Case]) -> dict[Case, dict[str, Run]]:
    paired = {
        case: {
            run.method: run
            for run in case.results.values()
            if run.method in _METHODS and all(run.params.get(key, v) == v for key, v in _PAPERS.items())
        }
        for case in cases
    }
    return {case: runs for case, runs in paired.items() if case.optimum and len(runs) == len(_METHODS)}


def _claims(paired: dict[Case, dict[str, Run]]) -> dict[str, Value]:
    def means(metric: str) -> dict[str, float]:
        return {m: fmean(runs[m].metrics.get(metric, 0) for runs in paired.values()) for m in _METHODS}

    loss = {m: fmean(case.gap_to_optimum(runs[m]) or 0 for case, runs in paired.items()) for m in _METHODS}
    seconds = means("seconds")
    uncut = [runs for runs in paired.values() if not (_at_limit(runs["epha"]) or _at_limit(runs["pha"]))]
    iterations = {m: mean(runs[m].metrics.get("iterations") for runs in uncut) for m in ("epha", "pha")}
    agreed = {m: sum(bool(runs[m].converged) for runs in paired.values()) for m in iterations}
    gaps = [runs["cluster"].metrics.get("gap_percent") for runs in paired.values()]
    stopped = {m: sum(_at_limit(runs[m]) for runs in paired.values()) for m in _METHODS}
    verdicts = {
        **{f"{m}_nearly_optimal": loss[m] <= _NEARLY_PERCENT for m in ("epha", "cluster", "medoid")},
        "cluster_then_epha_then_medoid_in_value": loss["cluster"] <= loss["epha"] <= loss["medoid"],
        "medoid_then_epha_then_cluster_in_time": seconds["medoid"] <= seconds["epha"] <= seconds["cluster"],
        "all_three_faster_than_full_mip": all(
            seconds[m] < seconds["full_mip"] for m in ("epha", "cluster", "medoid")
        ),
        "epha_agrees_more_often_than_pha": agreed["epha"] > agreed["pha"],
    }
    return {
        "instances": len(paired),
        **{claim: "yes" if holds else "no" for claim, holds in verdicts.items()},
        **{f"{m}_below_optimum_percent": loss[m] for m in _METHODS},
        "cluster_gap_percent": None if None in gaps else fmean(gaps),
        **{f"{m}_seconds": seconds[m] for m in _METHODS},
        **{f"{m}_at_limit": stopped[m] for m in _METHODS},
        **{f"{m}_agreed": count for m, count in agreed.items()},
        "neither_at_limit": len(uncut),
        **{f"{m}_iterations_there": count for m, count in iterations.items()},
    }


def _at_limit(run: Run) -> bool:
    """Runs of release 0.2.0 do not say why they stopped, and may be `optimal` by the fallback's bound."""
    return not run.finished or run.metrics["seconds"] >= 0.9 * float(run.params.get("time_limit", "inf"))
