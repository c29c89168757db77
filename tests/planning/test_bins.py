"""Analyses and replans with several bins, on cases that can be checked by hand."""

import json
import re
from pathlib import Path

import pytest

import tssqkp
from tests.report.test_decision import text_of, workbook
from tssqkp import Bin, Instance, Limit, analyze, replan


@pytest.fixture
def lorries():
    """A and B earn 3 more together. In the second scenario they do not fit together, and B moves for 2."""
    return Instance(
        capacity=10,
        w=[5, 5, 9],
        Q=[[20, 1.5, 0], [1.5, 10, 0], [0, 0, 1]],
        a=[[5, 5, 9]] * 3 + [[7, 5, 9]],
        items=["A", "B", "C"],
        bins=[Bin("large"), Bin("small/blue", 6)],
        move_fee=[None, 2, None],
    )


def test_an_analysis_says_where_each_item_goes_and_what_moves(lorries):
    analysis = analyze(lorries, sensitivity=True)
    assert (analysis.x, analysis.bins) == ([1, 1, 0], ["large", "large", None])
    assert [plan.profit for plan in analysis.plans] == [33, 33, 33, 28] and analysis.value == (31.75, 31.75)
    assert (analysis.plans[3].move, analysis.plans[3].to) == ([1], {1: "small/blue"})
    uses = [(use.bin, use.planned, use.unchanged_overflow_probability) for use in analysis.limits]
    assert uses == [("large", 10, 0.25), ("small/blue", 0, 0)]
    # Without A, B and C earn 11. Without B, A earns 20. With C in the large lorry, A is removed once in four.
    assert [cost.lower for cost in analysis.reversal_costs] == [20.75, 11.75, 15.75]
    assert json.loads(json.dumps(analysis.to_dict()))["bins"] == analysis.bins


def test_the_same_items_in_other_bins_are_another_plan(lorries, tmp_path):
    analysis = analyze(lorries, {"A": "large", "B": "small/blue"}, sensitivity=True, holdout=0.25)
    assert analysis.regret == (2, 2) and analysis.holdout.decision.profits == [30]
    text = text_of(analysis, lorries, tmp_path)
    assert "Your plan earns 2.00 less" in text and "Move B from small/blue to large." in text


def test_each_bin_has_its_list_on_the_page_and_in_the_workbook(tmp_path):
    minutes = Limit("minutes", 10, [8, 6, 30], [[8, 6, 30], [14, 6, 30]], overflow_price=1)
    rooms = Instance(
        limits=[minutes], Q=[20, 9, 5], items=list("ABC"), bins=[Bin("one"), Bin("two: small", 6)]
    )
    analysis = analyze(rooms)
    text = text_of(analysis, rooms, tmp_path)
    assert "one Item Minutes Profit A 8 20 Minutes: 8 planned, with a capacity of 10." in text
    assert "The chance of overflow is 50%. The expected charge is 2.00." in text
    assert "Waiting: 1 item Item Minutes Profit C 30 5" in text
    tssqkp.write_analysis(analysis, rooms, tmp_path / "week.xlsx")
    sheets = workbook(tmp_path / "week.xlsx")
    assert sheets["1. one"][1][:3] == ["A", 8, 20] and sheets["1. one"][-1] == ["minutes", 8, 10, 0.5, 0.5, 2]
    assert (sheets["2. two  small"][1][0], sheets["waiting"][1][0]) == ("B", "C")


def test_replan_says_what_to_move_and_where(command, lorries):
    day = replan(lorries, {"A": "large", "B": "large"}, {"item": ["A"], "weight": [7]})
    assert (day.move, day.bins, day.profit) == (["B"], ["large", "small/blue", None], 28)
    assert day.loads == {"weight in large": 7, "weight in small/blue": 5}
    loaded = replan(
        lorries, {"A": "large", "B": "large"}, {"item": ["A", "B"], "weight": [7, 5], "fixed": ["no", "yes"]}
    )
    assert (loaded.move, loaded.remove) == ([], ["A"])

    tssqkp.write(lorries, "week.xlsx")
    Path("day.csv").write_text("item,weight\nA,7\n")
    command("plan", "week.xlsx")
    words = "replan", "week.xlsx", "decision=week-decision.xlsx", "actual=day.csv", "out=day.xlsx"
    assert re.search("large +A, B\n.*move +B from large to small/blue\n", command(*words).out, re.S)
    assert workbook("day.xlsx")["changes"][1:] == [["B", "move", "small/blue"]]


def test_a_generated_family_with_bins_has_fresh_scenarios_and_replications(command):
    size = "instance=rooms", "n=4", "instance.bins=2", "omega=3"
    printed = command("analyze", *size, "fresh_scenarios=20", "replications=2", "include=1").out
    assert "(20 draws)" in printed and "in 2 replications of 3 scenarios" in printed
