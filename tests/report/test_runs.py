import math

import pytest

from tssqkp import InputError
from tssqkp.report import runs
from tssqkp.report.runs import load_runs


def test_runs_are_read_past_the_page_size_and_foreign_ones_are_left_out(record, monkeypatch):
    monkeypatch.setattr(runs, "_PAGE_SIZE", 3)
    logged = [record.run("epha", seed, lower_bound=1, seconds=1) for seed in range(8)]
    record.client.create_run(record.experiment_id)
    assert [run.run_id for run in load_runs([record.client], [record.name])] == logged


def test_a_name_that_looks_like_a_filter_finds_its_own_experiment_alone(record, new_experiment):
    record.run("epha", lower_bound=1, seconds=1)
    odd = new_experiment("x' OR name LIKE '%")
    logged = odd.run("epha", lower_bound=2, seconds=1)
    assert [run.run_id for run in load_runs([odd.client], [odd.name])] == [logged]


def test_an_unknown_empty_or_deleted_experiment_is_named(record):
    with pytest.raises(InputError, match=f"'absent' does not exist.*{record.name}"):
        load_runs([record.client], ["absent"])
    with pytest.raises(InputError, match="no runs"):
        load_runs([record.client], [record.name])
    record.client.delete_experiment(record.experiment_id)
    with pytest.raises(InputError, match="was deleted"):
        load_runs([record.client], [record.name])


def test_an_infinite_bound_is_no_bound(record):
    record.run("full_mip", status="time_limit", lower_bound=1, upper_bound=math.inf, seconds=1)
    assert "upper_bound" not in record.study().runs[0].metrics
