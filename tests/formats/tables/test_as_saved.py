"""A file as people save it gives the clean file's instance, or a message with the place and the cause."""

import re

import pytest

from tests.formats.tables.saving import (
    ITEMS,
    LONG,
    ONE,
    WIDE,
    clean,
    save_file,
    save_folder,
    told,
    with_column,
)
from tssqkp import InputError, read

PAIRS = "item,with,profit\nOak,Ash,10\n"


@pytest.mark.parametrize(
    "content",
    [
        ONE.replace(",", "\t").encode("utf-16"),
        ("sep=;\r\n" + ONE.replace(",", ";").replace("\n", "\r")).encode("utf-8-sig"),
        "[Draft] Yard, 2026\n\n" + ONE.replace("\nAsh", "\n,,,\nAsh") + ",,,,,\n",
        "```csv\n" + ONE + "```\n",
        ONE.replace("item,weight,profit,Jan", " ITEM , Weight_kg ,Profit [€],Jan (kg)"),
        ONE.replace("Oak", ",kg,EUR,kg,kg,kg\nOak"),
        ONE.replace("60", "€ 60.00").replace("-5", "(5 €)").replace("44", "44 kg").replace("38", "3.8e1"),
        ONE.replace(",", ";").replace("60", "60,-").replace("-5", "5,0-").replace("44", "４４"),
        ONE + "Total,90,105,100,93,92\nAverage,30,35,33.3,31,30.7\n",
        ONE + ",90,105,100,93,92\n",
        ONE.replace("Elm", "Subtotal,70,110,75,74,70\nElm") + "Grand total:,90,,,,\n",
        ONE.replace("Oak", "Summe,90,105,100,93,92\nOak"),
        with_column(ONE, "Total", 123, 96, 66),
        with_column(ONE, "Total 2026", 163, 126, 86),
        with_column(ONE, "", 123, 96, 66),
        with_column(ONE, "Avg", 41, 32, 22),
        with_column(ONE, "Notes", 12, "see Ash", ""),
        with_column(ONE, "Supplier", "Hill", "", "Dale"),
        with_column(ONE, "Apr", "", "", ""),
        with_column(ONE, "Unnamed: 0", 0, 1, 2),
    ],
)
def test_one_table_as_saved(tmp_path, content):
    instance = read(save_file(tmp_path, content), 70)
    assert instance.hash == clean().hash
    assert (instance.items, instance.scenarios) == (("Oak", "Ash", "Elm"), ("Jan", "Feb", "Mar"))


@pytest.mark.parametrize(
    "tables",
    [
        {"scenarios": "Scenarios\n" + with_column(WIDE + "Total,123,96,66\n", "Total", 100, 93, 92, 285)},
        {"scenarios": LONG.replace("Feb,Oak", "Jan Total,,100\nFeb,Oak") + "Total,,285\n"},
        {"scenarios": with_column(WIDE, "Probability (%)", *[100 / 3] * 3)},
        {"pairs": "item,with,profit\n"},
        {"settings": "Settings\n\n;Capacity (kg);70,0\n"},
        {"settings": "name,capacity\nYard,70\n"},
        {"settings": "value,name\n70,capacity\n"},
    ],
)
def test_a_folder_as_saved(tmp_path, tables):
    instance = read(save_folder(tmp_path, **tables))
    assert instance.probabilities == pytest.approx([1 / 3] * 3)
    assert instance.subset([0, 1, 2], [1, 1, 1]).hash == clean().hash


@pytest.mark.parametrize(
    ("separator", "weight", "other", "expected"),
    [
        (";", "1,200", "0,5", 1.2),
        (";", "1.200", "0,5", 1200),
        (";", "1,200", "2.5", 1200),
        (";", "1.200", "1.000.000", 1200),
        (";", "1\u202f200,500", "7", 1200.5),
        (";", "1'200", "7", 1200),
        (";", "1,20,000", "7", 120000),
        (",", "1.125", "7", 1.125),
        (",", '"1,200"', "2.5", 1200),
    ],
)
def test_other_numbers_tell_the_decimal_mark(tmp_path, separator, weight, other, expected):
    text = f"item|weight|profit\nOak|{weight}|{other}\n".replace("|", separator)
    assert read(save_file(tmp_path, text), 1).w[0] == expected


def test_another_table_tells_the_decimal_mark(tmp_path):
    items = ITEMS.replace(",", ";").replace("60", "60,5")
    assert read(save_folder(tmp_path, items=items, settings="capacity;1.200")).capacity == 1200


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        (("007", "NA", "1e3"), "utf-8"),
        (("7", "07", "7.0"), "utf-8"),
        (("Total", "Max", "nan"), "utf-8"),
        (("Café", "Größe", "Œuf"), "cp1252"),
        (("Плитка", "Стекло", "Цемент"), "cp1251"),
        (("タイル", "ガラス", "セメント"), "cp932"),
    ],
)
def test_names_stay_as_typed(tmp_path, names, encoding):
    text = ONE.replace("Oak", names[0]).replace("Ash", names[1]).replace("Elm", names[2])
    instance = read(save_file(tmp_path, text.encode(encoding)), 70)
    assert (instance.items, instance.hash) == (names, clean().hash)


@pytest.mark.parametrize(
    ("content", "scenarios", "notice"),
    [
        (with_column(ONE, "Notes", 1, 2, 3), 3, "not read: 'Notes'"),
        (with_column(ONE, "Apr", 400, 300, 250), 4, "under 'Apr' are far from the items' weights"),
        (with_column(ONE, "Average", 45, 30, 20), 4, "'Average' does not sum up the other columns"),
        ("item,weight,profit,Low,Average,High\nOak,2,1,1,2,3\nAsh,4,1,2,4,6\nElm,6,1,3,6,9", 3, "3 columns"),
        (ONE + "Yhteensä,90,105,100,93,92\n", 3, "A5: this row is the sum of those above it"),
        (ONE.replace("profit", "profit (€/kg)"), 3, "the profit of the whole item"),
    ],
)
def test_a_doubt_is_told(tmp_path, content, scenarios, notice):
    instance = read(save_file(tmp_path, content), 70)
    assert instance.omega == scenarios
    assert notice in told(instance)


@pytest.mark.parametrize(
    ("table", "content", "message"),
    [
        ("items", ITEMS.replace("40", '"1,200"'), "cell B2, under 'weight': '1,200' is ambiguous"),
        (
            "items",
            ITEMS.replace(",", ";").replace("40", "1.200"),
            "cell B2, under 'weight': '1.200' is ambig",
        ),
        ("items", ITEMS.replace("40", "1,200"), "cell D2: the row has 4 cells, and others have 3"),
        (
            "items",
            "item,weight,profit,notes\nOak,1,200,60\nAsh,3,5",
            "cell D2, under 'notes': the row has 4 cells",
        ),
        ("items", 'item,weight,profit\nOak,1.125,"2,5"', "cell B2, under 'weight': '1.125' is ambiguous"),
        ("items", "item,weight,profit\nOak,1,5,60\n", "cell D2: this number is in a column with no header"),
        ("items", ITEMS.replace("30", ""), "cell B3, under 'weight': the cell is empty"),
        ("items", ITEMS.replace("30", "#N/A"), "cell B3, under 'weight': the cell holds the error #N/A"),
        ("items", ITEMS.replace("30", "=B2"), "cell B3, under 'weight': the formula was never calculated"),
        ("items", ITEMS.replace("30", "-30"), "cell B3, under 'weight': '-30' must not be negative"),
        *[
            ("items", ITEMS.replace("30", text), f"cell B3, under 'weight': '{text}' is not a number")
            for text in ("nan", "inf", "3_0", "30%", "3k", "5m", "3 0", "1.2.3", "3²", "3-4", "T3", "-")
        ],
        ("items", ITEMS.replace("60", "$60").replace("50", "50 €"), "cell C3, under 'profit': this is in €"),
        ("items", ITEMS.replace("Elm", " Oak"), "cell A4, under 'item': the item 'Oak' is repeated"),
        ("items", ITEMS.replace("Elm", ""), "cell A4, under 'item': the item's name is empty"),
        ("items", ITEMS.replace("Ash", '"Ash'), "row 3: a quote is not closed"),
        ("items", ITEMS + "Total,7,7\n", "cell A5: 'Total' is not the sum"),
        ("items", ITEMS.replace("profit", "gain"), "row 1: the header has no column 'profit'"),
        ("items", with_column(ITEMS, "Weight (t)", 1, 2, 3), "cell D1: there is already a column 'weight'"),
        ("items", with_column(ITEMS, "removal cost", 1, 2, 3), "cell D1: unknown column 'removal cost'. Did"),
        ("scenarios", WIDE.replace("Ash", "Ahs"), "cell C1: there is no item 'Ahs'. The nearest is 'Ash'"),
        ("scenarios", "scenario,Oak,Ash\nJan,1,2\n", "there is no column of weights for 'Elm'"),
        ("scenarios", with_column(WIDE, "oak", 1, 2, 3), "cell E1: there is already a column 'Oak'"),
        (
            "scenarios",
            WIDE.replace("Mar", "Jan"),
            "cell A4, under 'scenario': the scenario 'Jan' is repeated",
        ),
        ("scenarios", WIDE.replace("Oak,Ash", "Oak (t),Ash (kg)"), "cell C1: this is in kg, but"),
        (
            "scenarios",
            with_column(WIDE, "probability", 0.5, 0.2, 0.2),
            "cell E1: the probabilities sum to 0.9",
        ),
        (
            "scenarios",
            LONG.replace("Feb,Ash,36\n", ""),
            "the scenario 'Feb' has no row for 'Ash'",
        ),
        ("scenarios", LONG + "Jan,Oak,1\n", "cell B11, under 'item': in this scenario, the item 'Oak' is"),
        ("scenarios", with_column(LONG, "probability", *range(9)), "cell D3, under 'probability': the scen"),
        ("pairs", PAIRS + "Ash,Oak,10\n", "cell A3, under 'item': this pair of 'Ash' is repeated"),
        ("pairs", PAIRS + "Elm,Elm,1\n", "cell B3, under 'with': an item cannot be paired with itself"),
        ("pairs", with_column(PAIRS, "scenario", "Jab"), "cell D2, under 'scenario': there is no scenario"),
        ("pairs", with_column(PAIRS + "Oak,Ash,9\n", "scenario", "", "Jan"), "cell C3, under 'profit': the"),
        ("settings", "capacity,1,200", "cell B1: the capacity has more than one value"),
        ("settings", "capacity;1,200", "cell B1: '1,200' is ambiguous"),
        ("settings", "capacity,70\ncapacity,80", "cell B2: there is already a column 'capacity'"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, table, content, message):
    with pytest.raises(InputError, match=rf"{table}\.csv[,:] {re.escape(message)}"):
        read(save_folder(tmp_path, **{table: content}))


def test_a_sum_under_another_name_does_not_become_a_scenario(tmp_path):
    with pytest.raises(InputError, match="cell G1: this column is the sum of other scenarios"):
        read(save_file(tmp_path, with_column(ONE, "Q1", 123, 96, 66)), 70)


def test_the_capacity_must_be_in_the_unit_of_the_weights(tmp_path):
    with pytest.raises(
        InputError, match=r"settings.csv, cell B1: this is in t, but items.csv, cell B1 is in kg"
    ):
        read(save_folder(tmp_path, items=ITEMS.replace("weight", "weight (kg)"), settings="capacity,0.07,t"))


def test_a_misspelt_table_is_not_passed_over(tmp_path):
    with pytest.raises(InputError, match=r"'senarios\.csv' would not be read. Call it 'scenarios'"):
        read(save_folder(tmp_path, scenarios=None, senarios=WIDE))
