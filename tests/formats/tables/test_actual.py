"""The day's real figures."""

import re

import numpy as np
import pytest

from tests.formats.tables.saving import save_file, save_folder, save_workbook, told
from tests.formats.tables.test_business import TABLES
from tssqkp import InputError, Instance, from_tables, read, write
from tssqkp.formats.tables.actual import on_the_day
from tssqkp.problem.instance import formulation_of

ACTUAL = "item,weight,volume,profit\nelm,22,1.5,\nOak,47,1,80\n"


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "job").mkdir()
    return read(save_folder(tmp_path / "job", **TABLES))


def test_the_day_is_one_scenario_and_the_rest_is_as_planned(tmp_path, instance):
    columns = {"item": ["Elm", "Oak"], "Weight (kg)": [22, 47], "volume": [1.5, 1], "profit": [None, 80]}
    beside = "item;weight;Actual weight;volume;profit\nElm;20;22;1,5;\nOak;40;47;1;80\nTotal;60;69;2,5;80"
    book = save_workbook(tmp_path, Notes="weighed at noon", Monday=ACTUAL)
    for actual in (save_file(tmp_path, ACTUAL), str(save_file(tmp_path, beside, "b.csv")), book, columns):
        day = on_the_day(instance, actual)
        assert [limit.a.tolist() for limit in day.limits] == [[[47, 30, 22]], [[1, 2, 1.5]]]
        assert day.profits.tolist() == [[80, 50, -5]]
        assert day.limits[0].scenario_capacities is None
        assert (day.rules, day.remove_fee.tolist()) == (instance.rules, [[np.inf, 5, 0]])
        assert formulation_of(day).gains.diagonal.tolist() == [[70, 0, 0]]
        assert "not listed keep their planned figures: 1 of them" in told(day)


def test_the_days_capacity_holds_for_its_one_scenario(tmp_path, instance):
    day = on_the_day(instance, save_file(tmp_path, ACTUAL), {"Weight": 10})
    assert (day.capacity, day.limits[0].scenario_capacities) == (10, None)
    for capacity, message in ((10, "which of the limits"), ({"wieght": 1}, "Did you mean 'weight'")):
        with pytest.raises(InputError, match=message):
            on_the_day(instance, tmp_path / "table.csv", capacity)


def test_a_removal_that_gave_back_the_profit_gives_back_the_days():
    plain = Instance(
        capacity=5, w=[1, 2], Q=[10, 20], a=[[1, 2], [2, 3]], R=[np.diag([10, 30]), np.diag([10, 40])]
    )
    day = on_the_day(plain, {"item": [0, 1], "weight": [3, 4], "profit": [15, 25]})
    assert formulation_of(day).losses.diagonal.tolist() == [[15, 35]]
    assert not on_the_day(plain, {"item": [0], "weight": [3]}).extensions


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("elm", "Elk", "cell A2, under 'item': there is no item 'Elk'. The nearest is 'Elm'"),
        ("elm", "oak", "cell A3, under 'item': the item 'Oak' is repeated: it is also in row 2"),
        ("22", "", "cell B2, under 'weight': the cell is empty"),
        ("22", "-1", "cell B2, under 'weight': '-1' must not be negative"),
        ("volume", "space", "row 1: the header has no column 'volume'"),
        ("profit", "proft", "cell D1: unknown column 'proft'"),
        ("profit", "Actual", "cell D1: 'Actual' would not be read"),
        ("item", "name", "row 1: the header has no column 'item'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, instance, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"table.csv: {message}")):
        on_the_day(instance, save_file(tmp_path, ACTUAL.replace(old, new)))


def test_a_missing_file_is_named(tmp_path, instance):
    with pytest.raises(InputError, match=r"none\.csv: no such file"):
        on_the_day(instance, tmp_path / "none.csv")


UNITS = {"item": ["A", "B"], "weight (kg)": [400, 400], "profit (EUR)": [500, 450], "remove fee": [10, 10]}


@pytest.mark.parametrize(
    ("actual", "cause"),
    [
        ({"weight": ["0.7 t"]}, "this is in t, but the plan is in kg"),
        ({"weight (lb)": [882]}, "this is in lb, but the plan is in kg"),
        ({"weight": [400], "profit (USD)": [600]}, "this is in $, but the plan is in €"),
    ],
)
def test_other_units_than_the_plans_are_refused(tmp_path, actual, cause):
    write(planned := from_tables(UNITS, capacity=1000), tmp_path / "copy.xlsx")
    for each in (planned, read(tmp_path / "copy.xlsx")):
        with pytest.raises(InputError, match=re.escape(cause)):
            on_the_day(each, {"item": ["A"], **actual})
    assert on_the_day(planned, {"item": ["A"], "weight": ["700 kilos"]}).a.tolist() == [[700, 400]]


def test_a_unit_that_cannot_be_the_plans_is_refused_though_that_states_none():
    planned = Instance(capacity=1000, w=[400], Q=[5], a=[[400]], items=["A"])
    with pytest.raises(InputError, match="far from the planned figures, which have no unit"):
        on_the_day(planned, {"item": ["A"], "weight": ["0.7 t"]})


def test_a_fixed_item_can_be_neither_added_nor_removed():
    planned = from_tables(UNITS | {"add fee": [3, 3]}, capacity=1000)
    day = on_the_day(planned, {"item": ["B", "A"], "weight": [1, 2], "Fixed": ["Yes", None]}, taken=[1, 0])
    assert (day.add_fee.tolist(), day.remove_fee.tolist()) == ([[3, np.inf]], [[10, np.inf]])
    assert "fixed but not in the decision, so they stay out: B" in told(day)
    with pytest.raises(InputError, match="'soon' is neither 'yes' nor 'no'"):
        on_the_day(planned, {"item": ["A"], "weight": [1], "fixed": ["soon"]})


@pytest.mark.parametrize(
    ("usual", "own", "expected"),
    [
        (10, [None, None, "never"], 10),
        (10, ["never", None, "never"], 10),
        (10, [None, None, 1000], 10),
        ("never", [None, 5, 5], np.inf),
        (None, [4, 8, "never"], 6),
        (None, ["never"] * 3, np.inf),
    ],
)
def test_the_usual_terms_apply_on_the_day(usual, own, expected):
    items = {"item": ["A"], "weight": [5], "profit": [9], "remove fee": [usual]}
    scenarios = {"scenario": list("xyz"), "item": ["A"] * 3, "weight": [5] * 3, "remove fee": own}
    day = on_the_day(from_tables(items, scenarios, capacity=9), {"item": ["A"], "weight": [6]})
    assert day.remove_fee.tolist() == [[pytest.approx(expected)]]


def test_the_days_capacity_may_be_a_share(tmp_path, instance):
    for capacity, expected in (("95%", [66.5, 3.8]), ({"weight": "50%", "volume": "3"}, [35, 3])):
        day = on_the_day(instance, save_file(tmp_path, ACTUAL), capacity)
        assert [limit.capacity for limit in day.limits] == expected
