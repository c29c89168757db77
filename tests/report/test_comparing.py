"""The rules of a fair comparison: one for unfinished runs, exact tests, repeats and known values."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from tssqkp import InputError
from tssqkp.report import listings, summaries
from tssqkp.report.known import known_runs
from tssqkp.report.paired import paired
from tssqkp.report.statistics import wilcoxon
from tssqkp.report.study import Study


def times(record):
    study = record.study()
    [table] = paired(study, study.variants[0])
    return next(row for row in table.rows if row["measure"] == "time")


def test_the_signed_rank_test_is_exact_with_ties():
    assert wilcoxon([0.1 + 0.2] * 5 + [0.3] * 6 + [-0.3] * 3 + [0]) == pytest.approx(
        stats.binomtest(3, 14).pvalue
    )
    assert wilcoxon([0, 0]) == wilcoxon([5]) == 1
    for seed in range(5):
        differences = np.random.RandomState(seed).choice([-2, -1, 1, 2, 3, 4], 9)
        ranks = stats.rankdata(abs(differences))
        sums = abs(np.array(list(product((-1, 1), repeat=9))) @ ranks)
        assert wilcoxon(differences) == pytest.approx(np.mean(sums >= abs(np.sign(differences) @ ranks)))


def test_an_unfinished_run_never_wins_on_time(record):
    for seed, finished in enumerate([0.9, 1.2]):
        record.run("exact", seed, lower_bound=1, seconds=finished, params={"time_limit": 1})
        record.run("epha", seed, status="time_limit", lower_bound=1, seconds=0.6, params={"time_limit": 1})
    row = times(record)
    assert (row["wins"], row["ties"], row["losses"]) == (0, 1, 1)
    assert row["mean_difference"] == pytest.approx(0.05)
    assert summaries.overview(record.study()).rows[1]["mean_seconds"] == 1


def test_two_unfinished_runs_tie_in_every_column(record):
    for method, seconds in [("exact", 0.6), ("epha", 1.1)]:
        record.run(method, status="time_limit", lower_bound=1, seconds=seconds, params={"time_limit": 1})
    row = times(record)
    assert (row["ties"], row["mean_difference"], row["difference_percent"]) == (1, 0, 0)


@pytest.mark.parametrize(("seeds", "is_said"), [(5, True), (6, False)])
def test_too_few_pairs_are_pointed_out(record, seeds, is_said):
    for seed, method in product(range(seeds), ("exact", "epha")):
        record.run(method, seed, lower_bound=1, seconds=len(method))
    study = record.study()
    [table] = paired(study, study.variants[0])
    assert any("too few pairs" in note for note in table.notes) == is_said


def test_a_second_sweep_leaves_the_table_of_hedging_filled(record):
    for method, seed, rho in [("epha", 0, 1), ("pha", 0, 1), ("epha", 1, 5), ("epha", 1, 6)]:
        record.run(method, seed, lower_bound=1, seconds=1, iterations=rho, params={"method.rho": rho})
    [table] = summaries.comparisons(record.study())
    found = [(row["set"], row["instances"], row["mean_iterations"]) for row in table.rows]
    assert found == [(1, 1, 1), (1, 1, 1), (2, 1, 5), (2, 1, 6)]


@pytest.mark.parametrize(("key", "repeats"), [("repeat", None), ("method.seed", "method.seed")])
def test_repeats_are_pooled_by_instance_with_their_spread(record, key, repeats):
    record.run("exact", status="optimal", lower_bound=100, upper_bound=100, seconds=1)
    for number, value in enumerate([90, 95, 100]):
        record.run("medoid", lower_bound=value, seconds=1 + number, params={key: number})
    study = record.study(repeats)
    _, row = summaries.overview(study).rows
    assert (row["variant"], row["instances"], row["mean_gap_to_optimum_percent"]) == ("medoid", 1, 5)
    _, row = summaries.measures(study).rows
    assert (row["repeats"], row["lower_bound_sd"], row["seconds_sd"]) == (3, 5, 1)
    assert listings.irregularities(study).rows == []


def with_known(record, path, text, encoding="utf-8"):
    path.write_text(text, encoding=encoding)
    runs = record.study().runs
    return Study(runs, known=known_runs(path, runs))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("instance,value\ndraw 0,200.000\nanother,1\n", "utf-8"),
        ("Hash; Value\r\nhash0; 200,0\r\n\r\n", "utf-8-sig"),
        ("file,kind,value\nplant.json,best,2e2\n", "utf-16"),
    ],
)
def test_a_known_value_is_a_variant_and_the_primal_integrals_reference(record, tmp_path, text, encoding):
    series = {"progress_lower_bound": [100]}
    record.run("epha", lower_bound=100, seconds=4, series=series, params={"instance.path": "data/plant.json"})
    assert summaries.measures(record.study()).rows[0]["mean_primal_integral"] == 0
    study = with_known(record, tmp_path / "values.csv", text, encoding)
    assert summaries.measures(study).rows[0]["mean_primal_integral"] == 2
    [table] = paired(study, study.variants[0])
    assert (table.rows[0]["variant"], table.rows[0]["mean_difference"]) == ("known", 100)


def test_another_codes_bound_proves_an_optimum_or_shows_a_contradiction(record, tmp_path):
    for seed in (0, 1):
        record.run("epha", seed, lower_bound=100, seconds=4)
    text = "instance,method,value,bound,seconds\ndraw 0,theirs,99,100,2\ndraw 1,theirs,98,99,2\n"
    study = with_known(record, tmp_path / "theirs.csv", text)
    assert [(case.optimum, case.contradictory) for case in study.cases] == [(100, False), (None, True)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("instance,value\nelse,1\n", "no row .* such as 'twin'"),
        ("", "no row|empty"),
        ("instance,value\ntwin,1\n", "several instances"),
        ("hash,value\nhash0,many\n", "'many' is not a plain number"),
        ("hash;value\nhash0;1.234\n", "'1.234' is not a plain number"),
        ("hash,value\nhash0,1,234\n", "more cells"),
    ],
)
def test_known_values_that_cannot_be_used_are_refused(record, tmp_path, text, cause):
    for seed in (0, 1):
        record.run("epha", seed, lower_bound=1, seconds=1, params={"instance_name": "twin"})
    with pytest.raises(InputError, match=cause):
        with_known(record, tmp_path / "values.csv", text)
