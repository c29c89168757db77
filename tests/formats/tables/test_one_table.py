"""Which columns beside the weights are scenarios."""

import sys

import numpy as np
import pytest

from tests.formats.tables.saving import told
from tssqkp import InputError, from_tables

WEIGHTS = np.array([420, 310, 150, 260, 380, 90, 200, 510])
PROFITS = np.array([610, 400, 260, 520, 430, 210, 240, 700])
ITEMS = {"item": list("abcdefgh"), "weight": WEIGHTS, "profit": PROFITS}


def scenarios(*names, spread=0.1):
    rng = np.random.default_rng(0)
    return {name: (WEIGHTS * rng.lognormal(0, spread, 8)).round() for name in names}


def read(columns):
    return from_tables(ITEMS | columns, capacity=1200)


@pytest.mark.parametrize(
    "header",
    [
        *("profit/weight", "Profit per kg", "€/kg", "m3", "m³", "EUR", "%", "penalty", "Late penalty"),
        *("Penalty if late", "unit_cost", "Margin %", "Insured (€)", "Length", "volume m3", "cost 2025"),
    ],
)
def test_another_quantity_is_left_out_even_if_its_numbers_are_the_weights(header):
    instance = read({header: WEIGHTS} | scenarios("Jan", "Feb"))
    assert instance.scenarios == ("Jan", "Feb")
    assert f"not read: {header!r}" in told(instance)


@pytest.mark.parametrize("beside", [(), ("Jan", "Feb"), ("Dry", "Wet", "Cold", "Hot")])
@pytest.mark.parametrize(
    "numbers",
    [PROFITS / WEIGHTS, WEIGHTS / 170, WEIGHTS * 2.2, PROFITS * 0.8, [90, 500, 400, 80, 150, 350, 600, 200]],
)
def test_numbers_unlike_the_weights_are_refused_under_any_header(beside, numbers):
    others = scenarios(*beside)
    with pytest.raises(InputError, match="column 'Sakko': the numbers under 'Sakko' are unlike the items'"):
        read(others | {"Sakko": numbers})
    assert read(others | {"scenario Sakko": numbers}).omega == len(beside) + 1
    assert read(others | {"notes (Sakko)": numbers}).omega == max(len(beside), 1)


@pytest.mark.parametrize(
    "columns",
    [
        scenarios("Dry", "Price war", "High cost", "Wet/cold"),
        scenarios(*"GHLMT"),
        scenarios("Mo", "Di", "Fr"),
        scenarios("Dry", "Wet", "Cold", "Hot", spread=0.6),
        scenarios("run 1", "run 2", spread=2),
        scenarios("Jan", "Feb") | {"Strike": WEIGHTS * 1.5, "Absences": WEIGHTS * [0, 1, 0, 0, 1, 0, 0, 1]},
        scenarios("Jan", "Feb") | {"Flood": WEIGHTS * [1, 1, 5, 1, 1, 9, 1, 1], "Worst": WEIGHTS * 4},
    ],
)
def test_scenarios_of_any_name_are_kept(columns):
    assert read(columns).scenarios == tuple(columns)


@pytest.mark.parametrize("name", ["day {}", "max {}"])
def test_the_work_grows_with_the_columns_and_no_faster(name):
    def work(omega):
        columns = {name.format(s): WEIGHTS * (1 + 2 * (s % 3 == 0)) for s in range(omega)}
        calls = []
        sys.setprofile(lambda *_: calls.append(None))
        try:
            assert read(columns).omega == omega
        finally:
            sys.setprofile(None)
        return len(calls)

    assert work(800) < 5 * work(200)


def test_times_of_day_are_no_scenario_but_durations_are():
    instance = read({"Departure": ["08:30"] * 8} | scenarios("Jan"))
    assert instance.scenarios == ("Jan",)
    cases = {"item": ["a", "b"], "weight": ["5:30", "2:00"], "profit": [1, 2], "Dry": ["6:00", "1:45"]}
    assert from_tables(cases, capacity=8).a.tolist() == [[6, 1.75]]


def test_too_many_columns_are_refused(monkeypatch):
    monkeypatch.setattr("tssqkp.formats.tables.scenarios.MAX_SCENARIOS", 2)
    with pytest.raises(InputError, match="column 'Mar': there may be at most 2 scenarios"):
        read(scenarios("Jan", "Feb", "Mar", "Apr"))
