"""Scenarios drawn from a history by kind, or from estimates."""

import random
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.formats.tables.saving import WIDE, save_file, save_folder, save_workbook, told, with_column
from tssqkp import InputError, from_tables, read, write
from tssqkp.problem.drawing import redrawn

HISTORY = {
    "items": (
        "item,kind,minutes,beds,profit\n"
        "case 1,hip,100,2,90\ncase 2,hip,50,1,80\ncase 10,eye,30,0,20\nset-up,,15,0,0\n"
    ),
    "history": (
        "date,kind,minutes,planned minutes,beds\n"
        "2026-01-05,hip,110,100,1\n2026-01-05,hip,96,80,2\n2026-01-05,eye,26,20,3\n"
        "2026-01-06,hip,200,100,4\n2026-02-01,hip,45,90,5\n2026-02-01,eye,10,25,6\n"
    ),
    "limits": "limit,capacity\nminutes,170\nbeds,8\n",
    "rules": "rule,item 1,item 2\nneeds,case 1,set-up\nneeds,case 2,set-up\n",
    "scenarios": None,
    "settings": None,
}
ESTIMATES = {
    "items": (
        "item,weight,low weight,high weight,no-show,profit\n"
        "Ash,30,20,70,25%,50\nElm,20,,,,5\nOak,40,40,50,,60\n"
    ),
    "scenarios": None,
}


def folder(tmp_path, tables, **changes):
    return save_folder(tmp_path, **tables | changes)


def present(tables):
    return {title: text for title, text in tables.items() if text}


def loads(instance):
    return {limit.name: limit.a for limit in instance.limits}


def test_an_item_draws_a_whole_case_of_its_kind_on_the_scenarios_day(tmp_path):
    instance = read(folder(tmp_path, HISTORY), omega=3000)
    assert instance.items == ("case 1", "case 2", "case 10", "set-up")
    minutes, case = loads(instance)["minutes"], loads(instance)["beds"][:, :3].astype(int)
    ratios = np.array([0, 1.1, 1.2, 1.3, 2, 0.5, 0.4])
    assert minutes[:, :3] == pytest.approx(ratios[case] * [100, 50, 30])
    assert (minutes[:, 3] == 15).all()
    # A day with no eye takes any of them.
    expected = {(a, b, 3): 1 / 12 for a in (1, 2) for b in (1, 2)}
    expected |= {(4, 4, 3): 1 / 6, (4, 4, 6): 1 / 6, (5, 5, 6): 1 / 3}
    found, counts = np.unique(case, axis=0, return_counts=True)
    assert dict(zip(map(tuple, found), counts / 3000, strict=True)) == pytest.approx(expected, abs=0.03)
    assert "fewer than ten cases, which says little: 'eye', 'hip'" in told(instance)
    assert "no kind are taken as certain: 1 of them" in told(instance)


def test_without_dates_items_draw_by_themselves():
    items = {"item": ["a", "b"], "kind": ["Hip", "hip "], "weight": [1, 1], "profit": [1, 1]}
    history = {"kind": ["hip"] * 10 + ["knee"], "weight": range(11)}
    instance = from_tables(items, history=history, capacity=9, omega=2000)
    assert set(instance.a.ravel()) == set(range(10))
    assert abs(np.corrcoef(instance.a.T)[0, 1]) < 0.07
    assert "fewer" not in told(instance)
    assert "no item is of these kinds: 'knee'" in told(instance)


def test_estimates_are_triangular_and_a_no_show_has_no_load_and_no_profit(tmp_path):
    instance = read(folder(tmp_path, ESTIMATES), omega=4000)
    ash, elm, oak = instance.a.T
    assert stats.kstest(ash[ash > 0], stats.triang(0.2, 20, 50).cdf).pvalue > 0.01
    assert stats.kstest(oak, stats.triang(0, 40, 10).cdf).pvalue > 0.01
    assert (elm == 20).all()
    assert (ash == 0).mean() == pytest.approx(0.25, abs=0.02)
    assert np.array_equal(instance.profits, (instance.a > 0) * [50, 5, 60])
    assert (instance.remove_fee == 0).all()


def test_one_table_may_hold_estimates(tmp_path):
    path = save_file(tmp_path, "item,weight,profit,Weight low (kg),High_Weight\nOak,40,60,35,50\n")
    instance = read(path, 70, omega=7)
    assert (instance.omega, instance.extensions) == (7, frozenset())


@pytest.mark.parametrize(
    ("tables", "pinned"), [(HISTORY, "3c4a4edf1ea18028"), (ESTIMATES, "76f0e5db3db3496a")]
)
def test_the_draws_are_the_same_for_ever_in_any_order_of_rows_and_any_format(tmp_path, tables, pinned):
    tables = {"settings": "capacity,70"} | tables
    for seed in range(5):
        shuffled = {}
        for title, text in present(tables).items():
            header, *rows = text.splitlines()
            shuffled[title] = "\n".join([header, *random.Random(seed).sample(rows, len(rows))])
        assert read(folder(tmp_path, tables, **shuffled)).hash == pinned
    frames = {title: pd.read_csv(tmp_path / f"{title}.csv") for title in shuffled}
    assert read(save_workbook(tmp_path, **shuffled)).hash == from_tables(**frames).hash == pinned
    write(read(tmp_path), tmp_path / "drawn.xlsx")
    assert read(tmp_path / "drawn.xlsx").hash == pinned != read(tmp_path, seed=1).hash


@pytest.mark.parametrize("tables", [HISTORY, ESTIMATES])
def test_drawing_again(tmp_path, tables):
    small, large = (read(folder(tmp_path, tables), omega=omega, seed=3) for omega in (20, 50))
    assert np.array_equal(small.a, large.a[:20])
    assert redrawn(small, 50, stream=0).hash == large.hash
    assert len({small.hash, redrawn(small, 20).hash, redrawn(small, 20, stream=2).hash}) == 3


def test_known_scenarios_cannot_be_drawn_again(tmp_path):
    assert redrawn(read(save_folder(tmp_path)), 5) is None


@pytest.mark.parametrize(
    "change",
    [
        lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)", r"\3.\2.\1", text),
        lambda text: re.sub(r"(\d{4})-0(\d)-0(\d)", r"\2/\3/\1", text).replace("1/5/2026", "01/05/26", 1),
        lambda text: text.replace("05,hip,110", "05 08:30,hip,110").replace("05,eye", "05T14:00:00,eye"),
        lambda text: (
            text.replace("2026-01-05", "Mon").replace("2026-01-06", "Tue").replace("2026-02-01", "Fri")
        ),
        lambda text: text.replace("planned minutes", "Minutes (planned)").replace("eye", " EYE.", 1),
        lambda text: re.sub(
            r"(\d{4})-(\d\d)-(\d\d)", lambda m: f"{m[3]}.{m[2]}.{m[1]} 08.{m.end() % 60:02}", text
        ),
        lambda text: re.sub(r"(-\d\d),", lambda m: f"{m[1]} {m.end() % 12 + 1}:30 PM,", text),
        lambda text: text.replace("2026-01-05", "5 Januar 2026", 1).replace("2026-01-05", "Jan 5 2026"),
        lambda text: text.replace("date", "Timestamp"),
        lambda text: text + "Total,,487,415,21\n",
        lambda text: with_column(text, "Surgeon", *"ABCDEF"),
    ],
)
def test_a_history_as_people_save_it(tmp_path, change):
    clean = read(folder(tmp_path, HISTORY)).hash
    assert read(folder(tmp_path, HISTORY, history=change(HISTORY["history"]))).hash == clean


@pytest.mark.parametrize(
    ("tables", "table", "old", "new", "message"),
    [
        (
            HISTORY,
            "items",
            "eye",
            "eyes",
            "cell B4, under 'kind': the history has no case of the kind 'eyes'",
        ),
        (HISTORY, "items", "kind", "type", "row 1: the header has no column 'kind', which a history needs"),
        (HISTORY, "history", "kind", "type", "row 1: the header has no column 'kind'"),
        (HISTORY, "history", "eye,26", ",26", "cell B4, under 'kind': the kind is empty"),
        (HISTORY, "history", "eye,26", "eye,", "cell C4, under 'minutes': the cell is empty. Fill it in, or"),
        (HISTORY, "history", "26,20", "26,0", "cell D4, under 'planned minutes': the planned figure is 0"),
        (HISTORY, "history", "beds", "rooms", "row 1: the header has no column 'beds'"),
        (HISTORY, "history", "planned", "planed", "cell D1: unknown column 'planed minutes'"),
        (HISTORY, "history", "date", "operated", "cell A1: 'operated' would not be read. Call it 'date'"),
        (HISTORY, "history", "2026-01-06", "", "cell A5, under 'date': the date is empty"),
        (
            HISTORY,
            "history",
            "2026-01-06",
            "5/1/2026",
            "cell A5, under 'date': '5/1/2026' is not written like",
        ),
        (HISTORY, "history", HISTORY["history"], "kind,minutes,beds", "row 1: there are no cases"),
        (
            ESTIMATES,
            "items",
            "30,20",
            "30,31",
            "cell C2, under 'low weight': '31' is above the planned figure",
        ),
        (
            ESTIMATES,
            "items",
            "20,70",
            "20,29",
            "cell D2, under 'high weight': '29' is below the planned figure",
        ),
        (ESTIMATES, "items", "20,70", "20,", "cell C2, under 'low weight': give both a low and a high"),
        (ESTIMATES, "items", "25%", "25", "cell E2, under 'no-show': '25' is not a probability"),
        (ESTIMATES, "items", "high weight", "hihg weight", "cell D1: unknown column 'hihg weight'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, tables, table, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"{table}.csv, {message}")):
        read(folder(tmp_path, tables, **{table: tables[table].replace(old, new)}))


@pytest.mark.parametrize(
    "tables",
    [
        HISTORY | {"scenarios": WIDE},
        ESTIMATES | {"scenarios": WIDE},
        ESTIMATES | {"items": ESTIMATES["items"].replace("no-show", "Jan")},
        ESTIMATES | {"history": "kind,weight\na,1"},
    ],
)
def test_scenarios_have_one_source(tmp_path, tables):
    with pytest.raises(InputError, match="Give just one of scenarios, a history and estimates"):
        read(folder(tmp_path, tables))


@pytest.mark.parametrize("keys", [{"omega": 0}, {"omega": 2.5}, {"omega": 10**9}, {"seed": -1}])
def test_the_keys_are_checked(tmp_path, keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        read(folder(tmp_path, ESTIMATES), **keys)


@pytest.mark.parametrize("planned", [{}, {"planned weight": [100, 100, 100, 0]}])
def test_a_past_case_with_no_load_is_a_no_show_and_earns_nothing(planned):
    items = {
        "item": list("ABC"),
        "kind": ["flaky", "firm", "free"],
        "weight": [100, 100, 0],
        "profit": [9, 7, 5],
    }
    history = {"kind": ["flaky", "flaky", "firm", "free"], "weight": [0, 100, 100, 0]} | planned
    for instance in (drawn := from_tables(items, history=history, capacity=100), redrawn(drawn, 50)):
        assert set(map(tuple, instance.profits)) == {(0, 7, 5), (9, 7, 5)}
        assert np.array_equal(instance.profits[:, 0] == 0, instance.a[:, 0] == 0)
