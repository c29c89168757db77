import csv
import json
import re

import pytest

import tssqkp
from tests import brute_force

ITEMS = ["=press", "[red]kiln\x1b", "scie à ruban"]
PLANT = ("instance=file", "instance.path=plant.json")


@pytest.fixture
def plant(command):
    """The press and the kiln earn 18, and in the second scenario the kiln must go, at a cost of 3."""
    instance = tssqkp.Instance(
        capacity=10,
        w=[5, 5, 5],
        Q=[[10, 0, 0], [0, 8, 0], [0, 0, 1]],
        a=[[5, 5, 5], [6, 6, 6]],
        T=[[[2, 0, 0], [0, 2, 0], [0, 0, 0]]] * 2,
        R=[[[9, 0, 0], [0, 3, 0], [0, 0, 9]]] * 2,
        items=ITEMS,
    )
    tssqkp.write(instance, command.folder / "plant.json")
    return instance


def analysis(command, *words):
    command("analyze", *words, "out=analysis.json")
    return json.loads((command.folder / "analysis.json").read_text())


def test_the_best_decision_is_explained_with_names_that_stay_text(command, plant):
    printed = command("analyze", *PLANT, "out=plans.csv").out
    assert "expected profit        16.5\n" in printed
    assert "remove [red]kiln" in printed and "no change" in printed
    assert "\x1b" not in printed and "fresh" not in printed
    command("analyze", *PLANT, "decision=[0,1,0]", "out=plans.csv")
    with open("plans.csv", encoding="utf-8-sig") as file:
        assert [(row["profit"], row["add"]) for row in csv.DictReader(file)] == [("10", "'=press"), ("8", "")]


@pytest.mark.parametrize(
    ("decision", "x"),
    [
        ("[1,0,1]", [1, 0, 1]),
        ("[=press,scie à ruban]", [1, 0, 1]),
        ("scie à ruban", [0, 0, 1]),
        ("[]", [0, 0, 0]),
    ],
)
def test_a_supplied_decision_is_valued_against_the_optimum(command, plant, decision, x):
    found, value = analysis(command, *PLANT, f"decision={decision}"), brute_force.value(plant, x)
    assert found["x"] == x
    assert found["value"] == {"lower": value, "upper": value}
    assert found["regret"]["lower"] == pytest.approx(16.5 - value)


def test_a_result_file_gives_the_decision_and_a_family_gives_fresh_scenarios(command):
    command("n=6", "omega=5")
    (path,) = command.folder.rglob("outputs/**/result.json")
    found = analysis(command, "n=6", "omega=5", f"decision={path}", "fresh_scenarios=50")
    assert found["x"] == command.results()[0]["x"]
    assert found["fresh"]["scenarios"] == 50
    assert found["fresh"]["interval"]["lower"] < found["fresh"]["mean"] < found["fresh"]["interval"]["upper"]
    assert "another instance" in command("analyze", "n=7", "omega=5", f"decision={path}", status=2).err


def test_items_without_names_go_by_their_numbers(command):
    found = analysis(command, "n=6", "omega=5", "decision=[3]", "fresh_scenarios=0")
    assert (found["x"], found["fresh"]) == ([0, 0, 0, 1, 0, 0], None)


def test_values_that_time_left_open_are_printed_as_intervals(command):
    printed = command("analyze", "instance=balanced", "n=40", "omega=20", "time_limit=0", "fresh_scenarios=0")
    assert "The optimum is not proven" in printed.err
    assert "Time ran out before the search was finished" in printed.out and "VSS" not in printed.out
    assert re.search("optimum +(between|at least) ", printed.out)


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("decision=[1,1,1]", "it weighs 15"),
        ("decision=[1,0]", "one for each of the 3 items"),
        ("decision=[lathe,kiln]", "no item 'lathe'"),
        ("decision=absent.json", "neither an item nor a file"),
        ("decision=plant.json", 'has no list "x"'),
        ("decision=mlflow.db", "decision: mlflow.db: "),
        ("out=analysis.txt", "out must name a .json"),
    ],
)
def test_a_wrong_setting_is_named(command, plant, word, cause):
    assert cause in command("analyze", *PLANT, word, status=2).err


@pytest.mark.parametrize("count", [1, 10**7])
def test_an_impossible_count_of_fresh_scenarios_names_its_key(command, count):
    assert "error: fresh_scenarios" in command("analyze", "n=6", f"fresh_scenarios={count}", status=2).err
