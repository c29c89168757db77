import csv
import io

import pytest

from tssqkp.report import listings, summaries
from tssqkp.report.paper_tables import paper_tables
from tssqkp.report.runs import load_runs
from tssqkp.report.study import Study

EXACT, HEDGED = {"method.subproblems": "exact"}, {"method.subproblems": "epha"}


def by_name(tables):
    return {table.name: table for table in tables}


def written(table):
    return list(csv.DictReader(io.StringIO(table.to_csv())))


def prove(record, seed, value, **params):
    record.run(
        "exact", seed, status="optimal", lower_bound=value, upper_bound=value, seconds=1, params=params
    )


def test_table1_averages_gaps_over_the_proven_instances_beside_the_papers(record):
    prove(record, 0, 200)
    prove(record, 1, 100)
    record.run("exact", 2, status="time_limit", lower_bound=50, upper_bound=60, seconds=9)
    for seed, value, seconds in [(0, 196, 2), (1, 100, 4), (2, 10, 90)]:
        record.run("epha", seed, lower_bound=value, seconds=seconds)
    (row,) = written(by_name(paper_tables(record.study()))["table1-paper"])
    assert (row["instances"], row["count"], row["paper_count"]) == ("3", "2", "10")
    assert (row["epha_gap_percent"], row["epha_seconds"], row["paper_epha_seconds"]) == ("1", "3", "59.006")


def test_table2_measures_every_gap_to_the_cluster_bound_and_counts_what_it_leaves_out(record):
    record.run("cluster", 0, lower_bound=98, upper_bound=100, seconds=1, params=EXACT)
    record.run("cluster", 1, lower_bound=192, upper_bound=200, seconds=3, params=EXACT)
    record.run("cluster", 2, status="time_limit", lower_bound=1, upper_bound=900, seconds=60, params=EXACT)
    record.run("epha", 0, lower_bound=95, upper_bound=150, gap_percent=36.7, seconds=1)
    record.run("epha", 1, status="failed")
    record.run("full_mip", 0, status="time_limit", lower_bound=50, upper_bound=200, gap_percent=75, seconds=1)
    record.run("full_mip", 1, status="time_limit", lower_bound=0, seconds=3)
    (row,) = written(by_name(paper_tables(record.study()))["table2-paper"])
    assert (row["instances"], row["count"], row["cluster_gap_percent"]) == ("3", "2", "3")
    assert (row["epha_runs"], row["epha_gap_percent"]) == ("1", "5")
    assert (row["full_mip_runs"], row["full_mip_gap_percent"]) == ("1", "75")
    assert (row["paper_cluster_gap_percent"], row["paper_full_mip_gap_percent"]) == ("4.09", "5.65")


def test_an_estimated_bound_is_labelled_and_proves_nothing(record):
    record.run("cluster", lower_bound=100, estimated_upper_bound=100, seconds=1, params=HEDGED)
    study = record.study()
    (table,) = paper_tables(study)
    assert table.name == "table3-paper"
    assert "Est. gap" in table.to_latex()
    assert written(table)[0]["cluster_estimated_gap_percent"] == "0"
    assert study.cases[0].optimum is None


@pytest.mark.parametrize("params", [{"instance": "balanced"}, {"n": 11}])
def test_published_figures_stay_out_where_they_do_not_apply(record, params):
    prove(record, 0, 100, **params)
    (table,) = paper_tables(record.study())
    assert not any(key.startswith("paper") for key in written(table)[0])


def test_optima_from_one_experiment_pair_with_runs_from_another(record, new_experiment):
    prove(record, 0, 100)
    other = new_experiment("bounds alone")
    other.run("cluster", lower_bound=99, upper_bound=104, seconds=1, params=EXACT)
    other.run("cluster", 1, lower_bound=9, upper_bound=10, seconds=1, params=EXACT)
    study = Study(load_runs([record.client], [record.name, other.name]))
    assert written(by_name(paper_tables(study))["table2-paper"])[0]["bound_excess_percent"] == "4"
    assert listings.irregularities(study).rows == []


def test_repeats_failures_missing_runs_and_contradictions_are_all_listed(record):
    record.run("epha", 0, lower_bound=90, seconds=1)
    record.run("epha", 0, lower_bound=96, seconds=2)
    record.run("epha", 0, status="interrupted", lower_bound=1, seconds=1)
    prove(record, 0, 100)
    record.run("epha", 1, status="failed", error="no memory")
    record.run("epha", 2, lower_bound=51, seconds=1)
    prove(record, 2, 50)
    record.run("exact", 3, status="running")
    study = record.study()
    found = {(row["what"], row["instance"]): row for row in listings.irregularities(study).rows}
    assert set(found) == {
        ("repeated", "draw 0"),
        ("interrupted", "draw 0"),
        ("failed", "draw 1"),
        ("missing", "draw 1"),
        ("contradiction", "draw 2"),
        ("running", "draw 3"),
        ("missing", "draw 3"),
    }
    assert "from 90 to 96" in found["repeated", "draw 0"]["detail"]
    assert "no memory" in found["failed", "draw 1"]["detail"]
    epha = summaries.overview(study).rows[1]
    assert (epha["finished"], epha["failed"], epha["missing"]) == (2, 1, 1)
    assert epha["mean_gap_to_optimum_percent"] == 4
    assert [row["used"] for row in written(listings.runs(study))] == list("01010110")


def test_the_ablation_keeps_settings_apart_and_compares_on_shared_instances(record):
    for rounding, seed, iterations in [(True, 0, 4), (False, 0, 10), (False, 1, 100)]:
        params = {"method.rounding": rounding, "method.stagnation": True}
        record.run("epha", seed, lower_bound=1, seconds=1, iterations=iterations, params=params)
    rows = by_name(summaries.comparisons(record.study()))["ablation"].rows
    assert {row["variant"]: row["mean_iterations"] for row in rows} == {
        "epha rounding=False": 10,
        "epha rounding=True": 4,
    }


def test_groupings_are_compared_by_their_bounds_excess_and_table2_keeps_to_the_papers(record):
    prove(record, 0, 100)
    for grouping, clusters, bound in [("mixed", 12, 102), ("mixed", 8, 101), ("kmedoids", 8, 103)]:
        params = {**EXACT, "method.grouping": grouping, "clusters": clusters}
        record.run("cluster", lower_bound=100, upper_bound=bound, seconds=1, params=params)
    study = record.study()
    rows = by_name(summaries.comparisons(study))["clusters"].rows
    assert [row["mean_bound_excess_percent"] for row in rows] == [3, 1, 2]
    assert by_name(paper_tables(study))["table2-paper"].rows[0]["bound_excess_percent"] == 3


def test_each_table_takes_the_full_mip_with_the_limit_that_its_protocol_gives(record):
    for seed, seconds in [(0, 0.25), (1, 0.5)]:
        record.run("cluster", seed, lower_bound=99, upper_bound=101, seconds=seconds, params=EXACT)
        hurried = {"lower_bound": 10, "upper_bound": 200, "gap_percent": 95, "seconds": seconds + 0.01}
        record.run("full_mip", seed, status="time_limit", **hurried, params={"time_limit": seconds})
        patient = {"lower_bound": 100, "upper_bound": 100, "gap_percent": 0, "seconds": 40}
        record.run("full_mip", seed, status="optimal", **patient, params={"time_limit": 600})
    study = record.study()
    tables = by_name(paper_tables(study))
    assert len(study.variants) == 3
    assert tables["table1-paper"].rows[0]["full_mip_seconds"] == 40
    assert tables["table2-paper"].rows[0]["full_mip_gap_percent"] == 95


def test_full_mips_timed_by_two_cluster_variants_in_one_experiment_stay_apart(record):
    for subproblems, seconds, bound in [
        ("exact", 0.25, "upper_bound"),
        ("epha", 0.5, "estimated_upper_bound"),
    ]:
        params = {"method.subproblems": subproblems}
        record.run("cluster", lower_bound=99, seconds=seconds, params=params, **{bound: 101})
        hurried = {"lower_bound": 10, "gap_percent": 100 * seconds, "seconds": seconds + 0.01}
        record.run("full_mip", status="time_limit", **hurried, params={"time_limit": seconds})
    study = record.study()
    tables = by_name(paper_tables(study))
    assert listings.irregularities(study).rows == []
    assert tables["table2-paper"].rows[0]["full_mip_gap_percent"] == 25
    assert tables["table3-paper"].rows[0]["full_mip_gap_percent"] == 50


def test_table1_shows_what_a_full_mip_had_at_its_limit(record):
    for seed, status, value in [(0, "time_limit", 90), (1, "time_limit", 98), (2, "optimal", 100)]:
        prove(record, seed, 100)
        record.run("full_mip", seed, status=status, lower_bound=value, seconds=5 - seed)
    (row,) = written(by_name(paper_tables(record.study()))["table1-paper"])
    assert [row[f"full_mip_{key}"] for key in ("at_limit", "gap_percent", "seconds")] == ["2", "4", "3"]
    assert "full_mip_runs" not in row
