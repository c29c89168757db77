"""Tables that average nothing: each instance, each run, and whatever needs a look."""

from collections.abc import Iterator

from tssqkp.report.runs import Run, values_of
from tssqkp.report.study import Case, Study, Variant, same_value
from tssqkp.report.summaries import own_metrics, spread
from tssqkp.report.table import Column, Row, Table, significant

_RESULTS = ("lower_bound", "upper_bound", "estimated_upper_bound", "iterations", "clusters", "nodes")
_ABOUT = {
    "exact": "The built-in branch and bound, on the whole problem",
    "full_mip": "One mixed-integer program with every scenario, in a general solver",
    "pha": "Progressive hedging: solves each scenario alone, with penalties that make them agree",
    "epha": "Progressive hedging that rounds the mean decision, and raises the penalty when it stalls",
    "cluster": "Solves each cluster of scenarios alone, and keeps the best of their decisions",
    "medoid": "Solves the problem on one scenario from each cluster",
    "dual": "Dual decomposition: branch and bound on Lagrangian bounds by scenario",
    "l_shaped": "The integer L-shaped method: a master problem, with cuts from the scenarios",
}


def setup(study: Study) -> Table:
    """What each variant is, and what it was given."""
    rows: list[Row] = []
    for variant in study.variants:
        own = [run for run, its in study.variant_of.items() if its == variant]
        limits = sorted({float(run.params["time_limit"]) for run in own if "time_limit" in run.params})
        given = own[-1].params
        rows.append(
            {
                "variant": variant.label,
                "what it is": _ABOUT.get(variant.method, own[-1].tags.get("about")),
                "solver": given.get("solver"),
                "workers": given.get(
                    "solver.threads" if variant.method == "full_mip" else "executor.workers"
                ),
                "time limit": " to ".join(f"{each:.3g} s" for each in limits[:1] + limits[1:][-1:]) or None,
                "fallback": given.get("solver") and ("off" if given.get("fallback") == "False" else "on"),
            }
        )
    columns = [Column(key, key.capitalize(), "text") for key in next(iter(rows), ())]
    note = (
        "A variant is a method with the settings in which its runs differ. Where no workers are given, it "
        "had one for each core. With the fallback on, the built-in solver may supply a value or a bound that "
        "a method lacks at its time limit. Such a figure never counts as the method's."
    )
    return Table("setup", "What was compared", columns, rows, [note]).drop_empty_columns()


def instances(study: Study) -> Table:
    """The runs side by side, paired by instance hash."""
    columns = [
        Column("instance", "Instance", "text"),
        Column("instance_hash", "Hash", "text"),
        Column("optimum", "Optimum", "value"),
    ]
    for variant in study.variants:
        name = variant.label
        columns += [
            Column(f"{name}: value", "Value", "value", name),
            Column(f"{name}: seconds", "Time s", "seconds", name),
            Column(f"{name}: remark", "Remark", "text", name),
        ]
    rows = []
    for case in study.cases:
        row: Row = {"instance": case.name, "instance_hash": case.hash, "optimum": case.optimum}
        row |= {f"{variant.label}: remark": "missing" for variant in study.missing(case)}
        for variant in case.attempts:
            row[f"{variant.label}: remark"] = _remark(case, variant)
            if run := case.results.get(variant):
                row[f"{variant.label}: value"] = run.metrics.get("lower_bound")
                row[f"{variant.label}: seconds"] = run.metrics.get("seconds")
                row[f"{variant.label}: value_se"] = spread(run, "lower_bound")
        rows.append(row)
    note = "With repeats, a value is their mean ± their standard deviation."
    return Table("instances", "Every instance", columns, rows, [note]).drop_empty_columns()


def irregularities(study: Study) -> Table:
    """Contradictions, runs without a result, repeats and missing runs."""
    columns = [Column(key, key.capitalize(), "text") for key in ("what", "instance", "variant", "detail")]
    rows: list[Row] = [
        {"what": what, "instance": instance, "variant": variant, "detail": detail}
        for what, instance, variant, detail in _irregularities(study)
    ]
    note = "Of repeated runs, the tables and figures use the latest that has a result."
    return Table("irregularities", "Failed, repeated and missing runs", columns, rows, [note])


def _irregularities(study: Study) -> Iterator[tuple[str, ...]]:
    for case in study.cases:
        if case.contradictory:
            yield (
                "contradiction",
                case.name,
                "",
                f"a value of {case.lower} exceeds a proven bound of {case.upper}",
            )
    for run, variant in study.variant_of.items():
        if not run.has_result:
            known = study.case_of.get(run)
            detail = f"run {run.run_id}: {run.error}".removesuffix(": ")
            if known and variant in known.results:
                detail += " (another attempt has a result)"
            yield run.status, known.name if known else _name(run), variant.label, detail
    for case in study.cases:
        for variant, attempts in case.attempts.items():
            repeats = [run for run in attempts if run.has_result]
            if not study.used.issuperset(repeats):
                yield "repeated", case.name, variant.label, _repeats(repeats)
        if missing := study.missing(case):
            yield "missing", case.name, "; ".join(variant.label for variant in missing), ""


def runs(study: Study) -> Table:
    """One short row a run, fit for version control: the order does not depend on when they ran."""
    place = {run: index for index, case in enumerate(study.cases) for run in case.runs}
    ordered = sorted(
        study.runs,
        key=lambda run: (run.experiment, place.get(run, -1), study.variant_of[run].label),
    )
    metrics = (*_RESULTS, "cpu_seconds", *own_metrics(study))
    rows: list[Row] = [
        {
            "experiment": run.experiment,
            "family": run.family,
            "name": None if run.params.get("instance") in ("paper", "balanced") else _name(run),
            **{
                key: run.params.get(key)
                for key in ("density", "n", "omega", "seed", "repeat", "instance_hash", "solver")
            },
            "variant": study.variant_of[run].label,
            "status": run.status,
            "decision_from": _source(run, "lower_bound"),
            "bound_from": _source(run, "upper_bound"),
            "converged": None if run.converged is None else int(run.converged),
            **{key: significant(run.metrics.get(key), 12) for key in metrics},
            "seconds": significant(run.metrics.get("seconds"), 4),
            "used": int(run in study.used),
        }
        for run in ordered
    ]
    return Table("runs", "Every run", [Column(key, key) for key in rows[0]], rows)


def _source(run: Run, metric: str) -> str | None:
    return "fallback" if metric in run.from_fallback else "method" if metric in run.metrics else None


def _name(run: Run) -> str:
    return run.params.get("instance_name", "")


def _remark(case: Case, variant: Variant) -> str | None:
    attempts, run = case.attempts[variant], case.results.get(variant)
    remarks = [] if run else [attempts[-1].status]
    if run and not run.finished:
        remarks.append("fallback" if run.from_fallback else "time_limit")
    if len(attempts) > 1:
        remarks.append(f"{len(attempts)} runs")
    return ", ".join(remarks) or None


def _repeats(repeats: list[Run]) -> str:
    values = [(run.metrics | run.from_fallback)["lower_bound"] for run in repeats]
    seconds = values_of("seconds", repeats) or [0]
    agree = same_value(min(values), max(values))
    spread = "the same value" if agree else f"values from {min(values):.10g} to {max(values):.10g}"
    return f"{len(repeats)} results with {spread}, in {min(seconds):.3g} to {max(seconds):.3g} s"
