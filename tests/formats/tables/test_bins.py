"""The tables of bins and options, and bins in every other format."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.formats.tables.saving import save_file, save_folder, save_workbook, with_column
from tssqkp import (
    Bin,
    Exact,
    InputError,
    Instance,
    Limit,
    Option,
    Rule,
    from_tables,
    read,
    solve,
    to_tables,
    write,
)
from tssqkp.formats.decisions import read_choice
from tssqkp.formats.tables.actual import on_the_day
from tssqkp.problem.instance import placements_of

TOOLS = Path(__file__).parents[4] / "shared" / "tools"
TABLES = {
    "items": (
        "item,group,weight,budget,profit,remove fee,move fee\n"
        "Oak,dry,40,1.5,60,5,2\nAsh,,30,2,50,5,never\nElm,cold,20,1,25,never,\n"
    ),
    "bins": "bin,weight,cost,group\nVan,50.5,10,dry\nLorry,,,\nFridge,30,,cold\n",
    "options": "item,bin,profit,weight\nAsh,Van,45,\nAsh,Lorry,,15\n",
    "limits": "limit,capacity,shared\nweight,70,\nbudget,4,yes\n",
    "rules": "rule,count,item 1,item 2\ndifferent bins,,Oak,Elm\nsame bin,,Oak,Ash\nexactly,1,Ash,Elm\n",
    "pairs": "item,with,profit\nOak,Ash,10\n",
    "scenarios": "scenario,item,weight,budget\nJan,Oak,44,1\nJan,Ash,31,2\nJan,Elm,25,1\n",
    "settings": None,
}
DECISION = {"Oak": "Van", "Elm": "Fridge"}


def stated(**changes):
    arguments = {
        "items": ["Oak", "Ash", "Elm"],
        "limits": [
            Limit("weight", 70, [40, 30, 20], [[44, 31, 25]]),
            Limit("budget", 4, [1.5, 2, 1], [[1, 2, 1]], shared=True),
        ],
        "Q": [[60, 5, 0], [5, 50, 0], [0, 0, 25]],
        "bins": [
            Bin("Van", capacities={"weight": 50.5}, cost=10, group="dry"),
            Bin("Lorry"),
            Bin("Fridge", capacities={"weight": 30}, group="cold"),
        ],
        "options": [Option("Ash", "Van", profit=45), Option("Ash", "Lorry", loads={"weight": 15})],
        "groups": ["dry", None, "cold"],
        "remove_fee": [5, 5, "never"],
        "move_fee": [2, None, None],
        "rules": [Rule("different bins", [0, 2]), Rule("same bin", [0, 1]), Rule("exactly", [1, 2], 1)],
    }
    return Instance(**arguments | changes)


def changed(table, old, new):
    assert old in TABLES[table]
    return {table: TABLES[table].replace(old, new)}


def test_folders_workbooks_and_frames_mean_the_same(tmp_path):
    tables, folder = {title: text for title, text in TABLES.items() if text}, save_folder(tmp_path, **TABLES)
    frames = {title: pd.read_csv(folder / f"{title}.csv") for title in tables}
    indexed = frames | {"bins": frames["bins"].set_index("bin")}
    for each in (
        read(folder),
        read(save_workbook(tmp_path, **tables)),
        from_tables(**frames),
        from_tables(**indexed),
    ):
        assert (each.hash, each.bins, each.options) == (stated().hash, stated().bins, stated().options)


@pytest.mark.parametrize(
    "tables",
    [
        {title: text and text.replace(",", ";").replace(".", ",") for title, text in TABLES.items()},
        {title: text and "Plan\n\n" + text.upper().replace("\n", "\r\n") for title, text in TABLES.items()},
        changed("bins", "weight,cost", "Weight (kg),Cost [€]") | changed("items", "dry", " Dry"),
        {"bins": with_column(TABLES["bins"], "Driver", *"ABC") + "Total,80.5,10,,\n"},
        {"options": TABLES["options"] + "Total,,45,15\n"},
        changed("limits", "yes", "TRUE") | changed("options", "Van", "van"),
    ],
)
def test_as_people_save_them(tmp_path, tables):
    assert read(save_folder(tmp_path, **TABLES | tables)).hash == stated().hash


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("items", "cold", "cool", "cell B4, under 'group': there is no group of bins 'cool'. The nearest is"),
        ("items", "group", "bin", "cell B1: the table 'options' says where an item may go"),
        (
            "items",
            ",move fee",
            ",moving fee",
            "cell G1: unknown column 'moving fee'. Did you mean 'move fee'",
        ),
        ("bins", "Lorry", "Van", "cell A3, under 'bin': the bin 'Van' is repeated"),
        ("bins", "Lorry,,", ",9,", "cell A3, under 'bin': the bin's name is empty"),
        ("bins", "weight", "wieght", "cell B1: unknown column 'wieght'. Did you mean 'weight'"),
        ("bins", "weight", "capacity", "cell B1: a bin's capacity stands under its limit's name"),
        ("bins", ",10,", ",-1,", "cell C2, under 'cost': '-1' must not be negative"),
        ("bins", "bin,", "lorry,", "row 1: the header has no column 'bin'"),
        ("options", "Van", "Vann", "cell B2, under 'bin': there is no bin 'Vann'. The nearest is 'Van'"),
        ("options", "Lorry", "Van", "cell A3, under 'item': for this bin, the item 'Ash' is repeated"),
        ("limits", "yes", "all", "cell C3, under 'shared': 'all' is neither 'yes' nor 'no'"),
        ("rules", "exactly,1", "exactly,3", "cell B4, under 'count': the rule asks for exactly 3 items"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, table, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"{table}.csv, {message}")):
        read(save_folder(tmp_path, **TABLES | changed(table, old, new)))


def test_bins_under_another_name_are_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"'lorries\.csv' would not be read\. Call it 'bins'"):
        read(save_folder(tmp_path, lorries="bin,capacity\nVan,50"))
    (tmp_path / "lorries.csv").write_text("item,bin\nOak,shelf 4")
    assert read(tmp_path).bins is None


ANN = {"item": ["Ann"], "kind": ["lung"], "weight": [200], "profit": [1000], "add fee": [0], "move fee": [0]}


@pytest.mark.parametrize(
    "tables",
    [
        {"bins": {"bin": ["one", "two"]}, "capacity": 240},
        {"bins": {"bin": ["one", "two"], "capacity": [240] * 2}},
    ],
)
def test_an_item_draws_once_wherever_it_goes(tables):
    history = {"kind": ["lung"] * 2, "weight": [100, 300]}
    instance = from_tables(ANN, history=history, omega=20, **tables)
    assert instance.a.shape == (20, 1)
    assert solve(instance, Exact()).lower_bound == pytest.approx(1000 * (instance.a == 100).mean())


@pytest.mark.parametrize(
    "instance",
    [
        stated(),
        Instance(
            capacity=5,
            w=[2, 3],
            a=[[2, 3], [4, 1]],
            Q=[1, 2],
            bins=[Bin("1"), Bin("007", 4)],
            options=[Option(1, 1, weight=2.5)],
            move_fee=[[1, "never"], [2, 3]],
        ),
    ],
)
def test_every_format_reads_back(tmp_path, instance):
    twins = [from_tables(**{title: pd.DataFrame(each) for title, each in to_tables(instance).items()})]
    for suffix in ("json", "npz", "xlsx"):
        write(instance, tmp_path / f"job.{suffix}")
        twins.append(read(tmp_path / f"job.{suffix}"))
    assert {(each.hash, each.groups) for each in twins} == {(instance.hash, instance.groups)}
    assert all(each.bins == instance.bins for each in twins)
    assert json.loads((tmp_path / "job.json").read_text())["format_version"] == 4


def test_an_archive_with_half_of_the_bins_is_refused(tmp_path):
    write(stated(), path := tmp_path / "job.npz")
    for change in ({"bin_costs": None}, {"option_loads": [1, 2]}):
        arrays = dict(np.load(path)) | change
        np.savez(tmp_path / "half.npz", **{key: each for key, each in arrays.items() if each is not None})
        with pytest.raises(InputError, match="need the arrays"):
            read(tmp_path / "half.npz")


def test_a_decision_in_each_form(tmp_path):
    instance, bins = stated(), ["Van", None, "Fridge"]
    result = {"items": ["Elm", "Ash", "Oak"], "x": [1, 0, 1], "bins": bins[::-1]}
    replanned = result | {"decision_bins": bins[::-1], "bins": [None] * 3}
    for given in (
        DECISION,
        bins,
        result,
        save_file(tmp_path, json.dumps(replanned), "result.json"),
        {"item": ["Oak", "Ash", "Elm"], "bin": bins},
        save_file(tmp_path, "Item;Bin\noak;van\nAsh;\nElm;Fridge"),
        save_workbook(tmp_path, items="item,decision,bin\nOak,take,Van\nAsh,leave,Van\nElm,take,Fridge"),
    ):
        assert placements_of(instance).decode(read_choice("start", given, instance, print)) == bins
    for text, cause in (
        ("item\nOak", "no column 'bin'"),
        ("item,take,bin\nOak,yes,", "the bin's name is empty"),
    ):
        with pytest.raises(InputError, match=cause):
            read_choice("start", save_file(tmp_path, text), instance, print)


def capacities(instance):
    return [share.limit.capacity for share in placements_of(instance).shares()]


def test_the_days_figures_and_capacities():
    actual = {"item": ["Oak", "Ash"], "weight": [41, 20], "budget": [1, 1], "fixed": ["yes", ""]}
    day = on_the_day(stated(move_fee=[2, 3, None]), actual, {"weight in lorry": 9})
    assert day.a.tolist() == [[41, 20, 20]]
    assert day.move_fee.tolist() == [[np.inf, 3, np.inf]]
    assert capacities(day) == [50.5, 9, 30, 4]
    assert capacities(on_the_day(stated(), actual, "50%")) == [25.25, 35, 15, 2]
    with pytest.raises(InputError, match="a key such as 'weight in van'"):
        on_the_day(stated(), actual, {"weight": 60})


def test_hiley_and_julstroms_files_have_bins(tmp_path):
    text = "r_3\n3\n 5 0 7\n 4 0\n 9\n\n0\n2\n10 10\n6 4 5\n1.42\n"
    instance = read(save_file(tmp_path, text, "jeu_3_2.txt"))
    assert (instance.name, len(instance.bins), instance.w.tolist()) == ("jeu_3_2", 2, [6, 4, 5])
    assert solve(instance, Exact()).lower_bound == 5 + 7 + 9


@pytest.mark.skipif(not TOOLS.exists(), reason="../shared/tools is absent")
@pytest.mark.parametrize("job", ["rooms", "fleet"])
def test_the_shared_jobs_are_read_from_their_tables(tmp_path, monkeypatch, job):
    monkeypatch.syspath_prepend(TOOLS)
    jobs = runpy.run_path(str(TOOLS / "bin_jobs.py"))
    tables = jobs["make"](job, 9, 3, 4, 0)
    instance = read(jobs["write"](tables, tmp_path))
    assert (instance.n, len(instance.bins), instance.omega) == (9, 3, 4)
    assert instance.hash == from_tables(**tables).hash
