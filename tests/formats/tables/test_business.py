"""The tables of limits and rules, the fees, and the scenarios' profits."""

import math
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests import business_brute_force as business
from tests.formats.tables.saving import ITEMS, WIDE, save_folder, save_workbook, told, with_column
from tssqkp import Exact, InputError, Instance, Limit, Rule, from_tables, read, solve, to_tables, write
from tssqkp.problem.instance import formulation_of

JOBS = Path(__file__).parents[4] / "shared" / "tools" / "jobs.py"
TABLES = {
    "items": (
        "item,weight,volume,profit,add fee,remove fee\n"
        "Oak,40,1.5,60,10,never\nAsh,30,2,50,never,5\nElm,20,1,-5,,\n"
    ),
    "scenarios": (
        "scenario,item,weight,volume,profit\n"
        "Jan,Oak,44,1.5,\nJan,Ash,0,0,0\nJan,Elm,25,1,\nFeb,Oak,38,2,70\nFeb,Ash,36,2.5,\nFeb,Elm,19,1,\n"
    ),
    "limits": (
        "limit,capacity,booking limit,overflow price,overflow limit,scenario\n"
        "weight,70,125%,,,\nvolume,4,none,30,0.5,\nweight,65,,,,Feb\n"
    ),
    "rules": "rule,count,item 1,item 2,item 3\nneeds,,Ash,Oak,\nat most,2,Oak,Ash,Elm\n",
    "pairs": "item,with,profit\nOak,Ash,10\n",
    "settings": "pairs count,at the end\n",
}


def stated():
    overflow = {"overflow_price": 30, "overflow_limit": 0.5}
    weights, volumes = [[44, 0, 25], [38, 36, 19]], [[1.5, 0, 1], [2, 2.5, 1]]
    return Instance(
        limits=[
            Limit("weight", 70, [40, 30, 20], weights, booking_limit=87.5, scenario_capacities=[70, 65]),
            Limit("volume", 4, [1.5, 2, 1], volumes, booking_limit="none", **overflow),
        ],
        Q=[[60, 5, 0], [5, 50, 0], [0, 0, -5]],
        profits=[[60, 0, -5], [70, 50, -5]],
        add_fee=[10, "never", "never"],
        remove_fee=["never", 5, 0],
        rules=[Rule("needs", [1, 0]), Rule("at most", [0, 1, 2], 2)],
        pairs_count="at the end",
    )


def changed(table, old, new):
    assert old in TABLES[table]
    return {table: TABLES[table].replace(old, new)}


def test_folders_workbooks_and_frames_mean_the_same(tmp_path):
    folder = save_folder(tmp_path, **TABLES)
    frames = {title: pd.read_csv(folder / f"{title}.csv") for title in TABLES}
    rows = {title: frame.to_dict("records") for title, frame in frames.items()}
    indexed = {title: frames[title].set_index(title[:-1]) for title in ("items", "limits", "rules")}
    for instance in (
        read(folder),
        read(save_workbook(tmp_path, **TABLES)),
        from_tables(**frames),
        from_tables(**rows | {"settings": {"pairs count": "at the end"}}),
        from_tables(**frames | indexed | {"settings": pd.Series({"pairs count": "at the end"})}),
    ):
        assert instance.hash == stated().hash
        assert [limit.name for limit in instance.limits] == ["weight", "volume"]
        assert "no 'add fee' or 'add profit' for 1 of the items, nothing is added late" in told(instance)


@pytest.mark.parametrize(
    "tables",
    [
        {title: text.replace(",", ";").replace(".", ",") for title, text in TABLES.items()},
        {
            title: "Plan 2026\n\n" + text.upper().replace(" ", "_").replace("\n", "\r\n")
            for title, text in TABLES.items()
        },
        changed("items", "weight,volume", "Weight (kg),Volume m3"),
        changed("limits", "volume", "Volume (m³)"),
        changed("limits", "125%", '"125,0 %"') | changed("items", "never", " Never "),
        changed("limits", "125%", "87.5"),
        changed("scenarios", "Feb,Ash", "FEB,Ash"),
        changed("limits", "0.5", "12.5%"),
        changed("limits", "65,,", "65,125%,"),
        {"limits": with_column(TABLES["limits"], "Unit", "kg", "m3", "")},
        {"rules": "Item2,Rule,Item 1,Count,item 3,Notes\nOak,needs,Ash,,,Elm\nAsh,At-most,Oak,2.0,Elm,\n"},
        {"rules": "rule,count,item 1,item 2,item 3\nneeds,,Ash,Oak\nat most,2,Oak,Ash,Elm\n"},
        {"settings": "setting,value\nPairs_Count,At the end\n"},
        {"settings": "name,pairs count\nYard,at the end\n"},
        {"items": TABLES["items"] + "Total,90,4.5,105,,\n"},
    ],
)
def test_as_people_save_them(tmp_path, tables):
    assert read(save_folder(tmp_path, **TABLES | tables)).hash == stated().hash


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("items", "volume", "space", "row 1: the header has no column 'volume'"),
        ("items", "add fee", "Volume", "cell E1: there is already a column 'volume'"),
        ("items", "remove fee", "removal fee", "cell F1: unknown column 'removal fee'. Did you mean"),
        ("items", "add fee", "remove cost", "cell E3, under 'remove cost': 'never' belongs under"),
        ("items", "10,never", "10,nevr", "cell F2, under 'remove fee': 'nevr' is not a number"),
        ("items", "30,2,", "30,,", "cell C3, under 'volume': the cell is empty"),
        ("scenarios", "volume", "notes", "row 1: the header has no column 'volume'"),
        ("scenarios", "volume,profit", "volume,proft", "cell E1: unknown column 'proft'"),
        ("scenarios", "volume,profit", "volume,add profit", "cell E3, under 'add profit': the item also has"),
        ("scenarios", TABLES["scenarios"], WIDE, "row 1: with several limits, the table has a row for each"),
        ("limits", "volume,4", "volume,", "cell B3, under 'capacity': the cell is empty"),
        ("limits", "volume,4", "volume,-4", "cell B3, under 'capacity': '-4' must not be negative"),
        ("limits", "volume,4", ",4", "cell A3, under 'limit': the limit's name is empty"),
        ("limits", "volume,4", "Weight,4", "cell A3, under 'limit': the limit 'Weight' is repeated"),
        ("limits", "volume,4", "profit,4", "cell A3, under 'limit': 'profit' is the header of another"),
        ("limits", "125%", "lots", "cell C2, under 'booking limit': 'lots' is not a number, a share"),
        (
            "limits",
            "125%",
            "1.25",
            "cell C2, under 'booking limit': 1.25 is far below the capacity. Did you mean 125%",
        ),
        (
            "limits",
            "70,125%",
            "2400,125",
            "cell C2, under 'booking limit': 125 is far below the capacity. Did you",
        ),
        ("limits", "none,30", "none,", "cell E3, under 'overflow limit': an overflow needs an 'overflow pr"),
        ("limits", "booking", "boking", "cell C1: unknown column 'boking limit'"),
        ("limits", "Feb", "Mar", "cell F4, under 'scenario': there is no scenario 'Mar'"),
        ("limits", "weight,65", "height,65", "cell A4, under 'limit': the limit 'height' has no usual row"),
        ("limits", "65,,", "65,,9", "cell D4, under 'overflow price': a scenario's row replaces only the"),
        ("limits", "Feb\n", "Feb\nweight,6,,,,Feb", "cell A5, under 'limit': for this scenario, the limit"),
        ("limits", "70,125%", "70 t,90 kg", "cell C2, under 'booking limit': this is in kg, but"),
        ("rules", "needs", "requires", "cell A2, under 'rule': there is no rule 'requires'. The rules are"),
        ("rules", "Ash,Oak,", "Ash,Oka,", "cell D2, under 'item 2': there is no item 'Oka'"),
        ("rules", "Ash,Oak,", "Ash,Ash,", "cell C2, under 'item 1': the rule names an item twice"),
        ("rules", "Ash,Oak,", "Ash,,", "cell C2, under 'item 1': 'needs' takes two items or more"),
        ("rules", "Ash,Oak,", ",Ash,Oak", "cell C2, under 'item 1': the cell is empty"),
        ("rules", "Ash,Oak,", ",,", "cell C2, under 'item 1': the rule names no item"),
        ("rules", "needs,", "needs,1", "cell B2, under 'count': 'needs' takes no count"),
        ("rules", "most,2", "most,", "cell B3, under 'count': 'at most' needs a number"),
        ("rules", "most,2", "most,1.5", "cell B3, under 'count': 1.5 is not a whole number"),
        ("rules", "most,2", "least,4", "cell B3, under 'count': the rule asks for at least 4 items, and"),
        ("rules", "item 3", "", "cell E3: this item is in a column that is not read"),
        ("rules", "item 3", "item 2", "cell E1: there is already a column 'item 2'"),
        ("rules", "rule,", "Regel,", "row 1: the header has no column 'rule'"),
        (
            "pairs",
            "t\nOak,Ash,10",
            "t,remove cost\nOak,Ash,10,3",
            "cell D2, under 'remove cost': pairs count",
        ),
        ("pairs", "t\nOak,Ash,10", "t,remove fee\nOak,Ash,10,3", "cell D1: a pair has no 'remove fee'"),
        ("settings", "at the end", "late", "cell B1: pairs count 'when chosen' or 'at the end', not 'late'"),
        (
            "settings",
            "\n",
            "\nvolume,10",
            "cell B2: unknown setting 'volume'. If it is a limit, give a table",
        ),
        ("settings", "\n", "\nMax pallets,10", "cell B2: unknown setting 'Max pallets'. If it is a limit"),
        ("settings", "pairs count", "count pairs", "cell B1: unknown setting 'count pairs'"),
        ("settings", "\n", "\ncapacity,70", "cell B2: the table 'limits' gives the capacity"),
        (
            "settings",
            "\n",
            "\noverflow price,3",
            "cell B2: 'overflow price' is a column of the table 'limits'",
        ),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, table, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"{table}.csv, {message}")):
        read(save_folder(tmp_path, **TABLES | changed(table, old, new)))


def test_a_change_is_stated_in_one_way(tmp_path):
    items = with_column(TABLES["items"], "add profit", "", "", 3)
    assert read(save_folder(tmp_path, **TABLES | {"items": items})).T[0, 2, 2] == 3
    items = with_column(TABLES["items"], "add profit", 3, "", "")
    with pytest.raises(InputError, match="cell E2, under 'add fee': the item also has a figure under 'add"):
        read(save_folder(tmp_path, **TABLES | {"items": items}))


def test_one_plain_limit_is_the_papers_model_under_any_name(tmp_path):
    items = ITEMS.replace("-5", "5")
    paper = read(save_folder(tmp_path, items=items))
    tables = {"items": items.replace("weight", "cost"), "limits": "limit,capacity\ncost,70", "settings": None}
    (tmp_path / "settings.csv").write_text("pairs count,when chosen")
    instance = read(save_folder(tmp_path, **tables))
    assert (instance.hash, instance.extensions) == (paper.hash, frozenset())
    assert read(tmp_path, 50).capacity == 50


def test_a_capacity_is_refused_where_it_could_mean_several_limits(tmp_path):
    with pytest.raises(InputError, match="which of the limits 'weight', 'volume'"):
        read(save_folder(tmp_path, **TABLES), 50)


def test_any_extension_forbids_an_addition_that_is_not_priced(tmp_path):
    instance = read(save_folder(tmp_path, rules="rule,item 1\nmust,Elm"))
    assert (instance.add_fee == math.inf).all()
    assert instance.R[0].diagonal().tolist() == [60, 50, 0]


def test_with_no_scenarios_an_overbooked_item_still_loses_its_profit(tmp_path):
    limits = "limit,capacity,booking limit\nweight,50,none"
    instance = read(save_folder(tmp_path, scenarios=None, settings=None, limits=limits))
    assert instance.R[0].diagonal().tolist() == [60, 50, 0]


def test_a_workbooks_own_sheets_may_have_the_names_of_tables(tmp_path):
    own = {"Rules": "Load the heavy ones first", "History": "version,by\n1,Ann", "speed limits": "a,b"}
    instance = read(save_workbook(tmp_path, items=ITEMS, scenarios=WIDE, **own), 70)
    assert "not 'Rules', 'History', 'speed limits'" in told(instance)
    with pytest.raises(InputError, match=r"'our rules' would not be read\. Call it 'rules'"):
        read(save_workbook(tmp_path, items=ITEMS, **{"our rules": TABLES["rules"]}), 70)


@pytest.mark.parametrize("case", business.cases().values(), ids=business.cases())
def test_every_extension_reads_back_with_its_hash(tmp_path, case):
    instance = business.instance(case)
    write(instance, tmp_path / "job.xlsx")
    tables = to_tables(instance)
    frames = {title: pd.DataFrame(columns) for title, columns in tables.items()}
    for twin in (read(tmp_path / "job.xlsx"), from_tables(**tables), from_tables(**frames)):
        assert twin.hash == instance.hash


@pytest.mark.parametrize(
    "names", [("profit", "item"), ("a", "A"), ("", "Total"), ("cost (2026)", "cost (2027)"), ("kg", "low kg")]
)
def test_awkward_limits_and_fees_that_vary_read_back(tmp_path, names):
    weights = [[1, 2], [3, 4]]
    instance = Instance(
        limits=[
            Limit(name, 5 + k, [1, k], weights, booking_limit=(9, "110%")[k]) for k, name in enumerate(names)
        ],
        Q=[7, 8],
        T=[np.diag([0, 2]), np.diag([3, 0])],
        add_fee=[[-1, None], [None, "never"]],
        rules=[Rule("together", [0, 1])],
        items=["never", "Total"],
    )
    write(instance, tmp_path / "job.xlsx")
    assert read(tmp_path / "job.xlsx").hash == from_tables(**to_tables(instance)).hash == instance.hash


def test_polars_takes_the_columns():
    polars = pytest.importorskip("polars")
    frames = {title: polars.DataFrame(columns) for title, columns in to_tables(stated()).items()}
    assert from_tables(**frames).hash == stated().hash


@pytest.mark.skipif(not JOBS.exists(), reason="../shared/tools is absent")
@pytest.mark.parametrize("job", ["cargo", "portfolio", "theatre"])
def test_the_jobs_mean_what_the_brute_force_takes_them_for(tmp_path, job):
    jobs = runpy.run_path(str(JOBS))
    tables = jobs["make"](job, 11, 8, 0)
    expected = business.instance(business.of_tables(tables)).hash
    assert read(jobs["write"](tables, tmp_path)).hash == from_tables(**tables).hash == expected


@pytest.mark.parametrize(
    ("title", "content", "meant"),
    [
        ("constraints", TABLES["rules"], "rules"),
        ("constraints", "type,first,second\nnever together,Oak,Ash", "rules"),
        ("synergies", TABLES["pairs"], "pairs"),
        ("resources", "limit,capacity\nweight,5", "limits"),
        ("weighings", WIDE, "scenarios"),
    ],
)
def test_a_table_under_another_name_is_not_passed_over(tmp_path, title, content, meant):
    with pytest.raises(InputError, match=f"'{title}.csv' would not be read. Call it '{meant}'"):
        read(save_folder(tmp_path, scenarios=None, **{title: content}))


def test_a_booking_limit_that_looks_like_a_share_can_be_stated_and_written(tmp_path):
    instance = Instance(limits=[Limit("weight", 100, [1], [[1]], booking_limit=1.25)], Q=[1])
    write(instance, tmp_path / "job.xlsx")
    assert read(tmp_path / "job.xlsx").hash == instance.hash


def test_a_capacity_may_be_a_share_of_every_limit_or_go_by_name(tmp_path):
    folder = save_folder(tmp_path, **TABLES)
    for capacity, expected in (("95%", [66.5, 3.8]), ({"Volume": 5}, [70, 5])):
        assert [limit.capacity for limit in read(folder, capacity).limits] == expected
    with pytest.raises(InputError, match="a number, or a share such as 95%, not 'lots'"):
        read(folder, "lots")


@pytest.mark.parametrize(("columns", "value"), [({}, 400), ({"add profit": [None]}, 590)])
def test_pairs_count_at_the_end_unless_their_table_prices_late_changes(columns, value):
    items = {"item": list("ABC"), "weight": [50, 50, 100], "profit": [100, 100, 400]}
    items |= {"remove cost": [110, 110, 440], "Jan": [60, 60, 100], "Feb": [70, 70, 100]}
    instance = from_tables(
        items, pairs={"item": ["A"], "with": ["B"], "profit": [500]} | columns, capacity=100
    )
    assert solve(instance, Exact()).lower_bound == value


@pytest.mark.parametrize("rules", [None, [{"rule": "at most", "count": 2, "item 1": "A", "item 2": "B"}]])
@pytest.mark.parametrize("certain", [{}, {"Jan": [9, 9]}])
def test_an_item_with_no_prices_has_one_default_whatever_else_is_in_use(rules, certain):
    items = {"item": ["A", "B"], "weight": [5, 5], "profit": [100, -7]} | certain
    pairs = {"item": ["A"], "with": ["B"], "profit": [0], "add profit": [50]}
    model = formulation_of(from_tables(items, pairs=pairs, rules=rules, capacity=10))
    assert model.losses.diagonal.tolist() == [[100, -7]] and not model.addable.any()
