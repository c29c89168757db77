"""From the study's runs to its tables."""

import pytest

from experiments.study import aggregates, claims
from experiments.study.parts import Settings
from tssqkp.report.runs import Run


def run(method, n=10, *, status="completed", params=None, **metrics):
    cell = {"instance": "paper", "instance_hash": str(n), "n": str(n), "omega": "50", "density": "25"}
    every = {"method": method, **cell, **(params or {})}
    return Run("id", "study", 0, status, True, "", "1", every, {"seconds": 1.0, **metrics})


def optima(*sizes):
    return [run("exact", n, status="optimal", lower_bound=100, upper_bound=100) for n in sizes]


def rows(tables):
    return {table.name: table.rows for table, _ in tables}


def test_a_partly_run_store_is_summarised_by_density_and_n_with_each_tables_own_full_mip():
    runs = [
        *optima(10, 15, 20),
        run("cluster", 10, lower_bound=99, upper_bound=110, seconds=0.5),
        run("cluster", 15, lower_bound=97, upper_bound=100, seconds=0.7),
        run("full_mip", status="time_limit", lower_bound=1, gap_percent=80, params={"time_limit": "0.5"}),
    ]
    patient = run("full_mip", lower_bound=100, gap_percent=0, seconds=1.5, params={"time_limit": "2"})
    tables = rows(aggregates.of_tables(runs, [patient]))
    first, second = ({row["group"]: row for row in tables[f"table{k}-paper-summary"]} for k in (1, 2))
    gaps = {group: row["cluster_gap_percent"] for group, row in first.items()}
    assert gaps == {"all": 2, "density=25": 2, "n=10": 1, "n=15": 3, "n=20": None}
    assert (first["all"]["count"], first["all"]["cluster_runs"], first["all"]["paper_count"]) == (3, 2, 14)
    assert first["all"]["full_mip_seconds"] == 1.5
    assert (second["all"]["full_mip_gap_percent"], second["all"]["bound_excess_percent"]) == (80, 5)


def test_groupings_are_compared_only_where_both_finished():
    def grouped(n, grouping, bound, status="completed"):
        params = {"clusters": "4", "method.grouping": grouping}
        return run("cluster", n, status=status, lower_bound=100, upper_bound=bound, params=params)

    runs = [*optima(10, 15), grouped(10, "kmedoids", 104), grouped(10, "mixed", 101)]
    runs += [grouped(15, "kmedoids", 150, "time_limit"), grouped(15, "mixed", 100)]
    row = rows(aggregates.of_comparison("clusters", runs))["groupings"][0]
    assert (row["pairs"], row["mixed_tighter"], row["mixed_looser"]) == (1, 1, 0)
    assert (row["kmedoids_excess_percent"], row["mixed_excess_percent"]) == (4, 1)


@pytest.mark.parametrize("jobs", [1, 2, 3, 9])
def test_commands_that_run_at_once_cover_each_density_once(jobs):
    shares = Settings(2, 10, 2, jobs, smoke=False).shares("table1")
    densities = [int(value) for share in shares for value in share.removeprefix("density=").split(",")]
    assert (len(shares), sorted(densities)) == (min(jobs, 4), [25, 50, 75, 100])


def test_the_claims_are_judged_on_the_papers_settings():
    values = {"epha": 99, "pha": 99, "cluster": 100, "medoid": 98, "full_mip": 100}
    papers = {"method.rho": "None"}
    runs = [run(m, lower_bound=value, params=papers if "pha" in m else None) for m, value in values.items()]
    runs += [*optima(10, 15), run("epha", lower_bound=100, params={"method.rho": "auto"})]
    row = rows(claims.of_shapes(runs))["shapes-claims"][-1]
    assert (row["instances"], row["epha_below_optimum_percent"]) == (1, 1)
    assert (row["epha_nearly_optimal"], row["cluster_nearly_optimal"]) == ("no", "yes")
    assert row["cluster_then_epha_then_medoid_in_value"] == "yes"
