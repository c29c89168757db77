"""The plan on the day."""

import csv
import json
import sys
from pathlib import Path

import pytest

import tssqkp
from tests.report.test_decision import workbook
from tssqkp import InputError, Instance, replan

DAY = {"item": ["press", "kiln"], "weight": [6, 6]}


@pytest.fixture
def plant():
    return Instance(
        capacity=10,
        w=[5, 5, 2],
        Q=[10, 8, 3],
        a=[[5, 5, 2], [6, 6, 2]],
        T=[0, 0, 2],
        R=[12, 9, 3],
        items=["press", "kiln", "=saw"],
    )


@pytest.mark.parametrize(
    ("capacity", "add", "remove", "load", "profit"),
    [
        (None, ["=saw"], ["kiln"], 8, 11),
        (12, [], [], 12, 18),
        (7, [], ["kiln"], 6, 9),
        (1, [], ["press", "kiln"], 0, -3),
    ],
)
def test_the_days_capacity_may_be_above_or_below_the_plan(plant, capacity, add, remove, load, profit):
    day = replan(plant, ["kiln", "press"], DAY, capacity)
    assert (day.add, day.remove, day.loads, day.profit) == (add, remove, {"weight": load}, profit)
    assert day.proven and len(day.notices) == 1 and "not listed" in day.notices[0]


def test_a_decision_that_was_overbooked_still_gets_its_plan(plant):
    day = replan(plant, [1, 1, 1], DAY)
    assert day.final == ["press", "=saw"] and "it weighs 12, and the capacity is 10" in day.notices[0]
    with pytest.raises(InputError, match="decision: there is no item 'lathe'"):
        replan(plant, ["lathe"], DAY)


def test_the_command_reads_our_workbook_and_writes_each_format(command, plant):
    tssqkp.write(plant, "plant.xlsx")
    Path("weighed.csv").write_text("item,weight\nkiln,6\npress,6\n")
    command("plan", "plant.xlsx", "include=press,kiln")
    words = ("replan", "plant.xlsx", "decision=plant-decision.xlsx", "actual=weighed.csv", "capacity=8")
    for out in ("day.csv", "day.xlsx", "day.json"):
        printed = command(*words, f"out={out}").out
    assert "The decision in plant-decision.xlsx\n  items         press, kiln\n" in printed
    assert (
        "remove        kiln\n  add           =saw\n  final weight  8 of 8\n  profit        11 (proven"
        in printed
    )
    with open("day.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))[1:5]
    assert rows == [
        ["remove", "kiln", ""],
        ["add", "'=saw", ""],
        ["final load", "weight", "8"],
        ["profit", "", "11"],
    ]
    assert workbook("day.xlsx")["changes"][1:] == [["kiln", "remove"], ["=saw", "add"]]
    assert json.loads(Path("day.json").read_text())["final"] == ["press", "=saw"]
    assert replan(plant, "day.xlsx", DAY).x == replan(plant, "day.json", DAY).x == [1, 1, 0]
    assert "would overwrite the data in actual" in command(*words, "out=weighed.csv", status=2).err
    assert "capacity must be a number" in command(*words[:-1], "capacity=full", status=2).err


def test_the_command_loads_neither_mlflow_nor_ray(command, plant, monkeypatch):
    for name in [name for name in sys.modules if name.partition(".")[0] in ("mlflow", "ray")] + [
        "mlflow",
        "ray",
    ]:
        monkeypatch.setitem(sys.modules, name, None)  # any import of them now fails
    tssqkp.write(plant, "plant.json")
    Path("weighed.csv").write_text("item,weight\nkiln,6\n")
    assert "proven best" in command("replan", "plant.json", "decision=press,kiln", "actual=weighed.csv").out
