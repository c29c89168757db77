"""The day's real figures."""

import re

import numpy as np
import pytest

from tests.formats.tables.saving import save_file, save_folder, save_workbook, told
from tests.formats.tables.test_business import TABLES
from tssqkp import InputError, Instance, read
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
        assert "1 of the 3 items is not listed, and keeps its planned figures" in told(day)


def test_the_days_capacity_leaves_the_booking_as_it_was(tmp_path, instance):
    day = on_the_day(instance, save_file(tmp_path, ACTUAL), {"Weight": 10})
    assert day.limits[0].scenario_capacities.tolist() == [10]
    assert day.fits([1, 1, 0])
    for capacity, message in ((10, "which of the limits"), ({"wieght": 1}, "The nearest is 'weight'")):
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
        ("22", "-1", "cell B2, under 'weight': -1 must not be negative"),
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
    with pytest.raises(InputError, match=r"none\.csv cannot be read"):
        on_the_day(instance, tmp_path / "none.csv")
