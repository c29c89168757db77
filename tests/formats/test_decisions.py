"""Saved decisions are matched by name."""

import json

import pandas as pd
import pytest

import tssqkp
from tssqkp import InputError, Instance
from tssqkp.formats.decisions import read_decision

PROFITS = {"007": 9, "=kiln": 1, "Säge": 7, "1": 2}


def shop(names=tuple(PROFITS)):
    ones = [1] * len(names)
    return Instance(capacity=2, w=ones, Q=[PROFITS.get(n, 0) for n in names], a=[ones], items=names)


def read(given, instance):
    notices = []
    x = read_decision("decision", given, instance, notices.append)
    return {name for name, taken in zip(instance.items, x, strict=True) if taken}, notices


@pytest.mark.parametrize("name", ["analysis.json", "decision.xlsx"])
def test_what_we_wrote_is_read_back_after_the_items_were_sorted(tmp_path, name):
    tssqkp.write_analysis(tssqkp.analyze(shop()), shop(), tmp_path / name)
    assert read(tmp_path / name, shop(sorted(PROFITS))) == ({"007", "Säge"}, [])
    assert read(tmp_path / name, shop(["Säge", "new", "007"]))[0] == {"007", "Säge"}
    with pytest.raises(InputError, match="no item 'Säge'"):
        read(tmp_path / name, shop(["007", "1"]))


def test_a_result_with_no_names_goes_by_position_and_says_so_unless_the_hash_agrees(tmp_path):
    path = tmp_path / "result.json"
    path.write_text(json.dumps({"x": [1, 0, 1, 0], "instance_hash": shop().hash}))
    assert read(path, shop()) == ({"007", "Säge"}, [])
    assert "matched by position" in read(path, shop(sorted(PROFITS)))[1][0]
    path.write_text(json.dumps({"x": [1, 0, 1, 0]}))
    assert "matched by position" in read(path, shop())[1][0]


@pytest.mark.parametrize(
    ("text", "chosen", "notices"),
    [
        ("item\n1\n", {"1"}, 0),
        ("Item\n säge \n\n007\n", {"007", "Säge"}, 0),
        ("item\n", set(), 0),
        ("item;Decision\n007;leave\n'=kiln;Take\ngone;no\n", {"=kiln"}, 0),
        ("note,item\nurgent,007\n", {"007"}, 1),
    ],
)
def test_a_table_with_a_column_item_is_a_decision(tmp_path, text, chosen, notices):
    (tmp_path / "mine.csv").write_text(text, encoding="utf-8-sig")
    found, told = read(tmp_path / "mine.csv", shop())
    assert (found, len(told)) == (chosen, notices)


def test_frames_and_analyses_are_decisions():
    assert read(pd.DataFrame({"item": ["1", "007"], "take": [True, False]}), shop())[0] == {"1"}
    assert read({"item": ["Säge"]}, shop())[0] == {"Säge"}
    assert read(tssqkp.analyze(shop()), shop(sorted(PROFITS)))[0] == {"007", "Säge"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("item\nSage\n", "A2, .*no item 'Sage'. The nearest is 'Säge'"),
        ("item\n007\n007\n", "A3, .*the item '007' is repeated"),
        ("item,decision\n007,maybe\n", "B2, .*'maybe' is neither"),
        ("name,weight\n007,1\n", "column 'item'"),
        ('{"x": [1, 0], "items": ["007"]}', "a name for each"),
        ('{"x": "007"}', 'no list "x"'),
        ("<!DOCTYPE html>", "is a page"),
    ],
)
def test_what_is_no_decision_is_refused(tmp_path, text, cause):
    (tmp_path / "mine.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "mine.csv", shop())
