import json

import numpy as np
import pandas as pd
import pytest

from tests.formats.tables.saving import ITEMS, ONE, WEIGHTS, WIDE, clean, save_file, save_folder, told
from tssqkp import InputError, Instance, Limit, from_tables, read

NAMES = ["Oak", "Ash", "Elm"]
TABLE = {"item": NAMES, "weight": [40, 30, 20], "profit": [60, 50, -5]}
TABLE |= dict(zip(("Jan", "Feb", "Mar"), WEIGHTS, strict=True))


def test_series_in_a_dictionary_are_matched_by_label():
    series = {header: pd.Series(column, index=NAMES) for header, column in TABLE.items()}
    series["profit"], series["Feb"] = series["profit"].sort_index(), series["Feb"].sort_values()
    assert from_tables(series, capacity=70).hash == clean().hash
    with pytest.raises(InputError, match="has the label 'Oak', but column 'Jan' has not"):
        from_tables(series | {"Jan": series["Jan"].rename({"Oak": "Yew"})}, capacity=70)


def test_polars_frames_are_matched_by_their_columns():
    pl = pytest.importorskip("polars")
    Q = pd.DataFrame([[6, 1, 2], [1, 5, 3], [2, 3, 4]], NAMES, NAMES)
    a, order = pd.DataFrame(WEIGHTS, columns=NAMES), ["Elm", "Oak", "Ash"]
    given = {"capacity": 70, "w": [40, 30, 20], "items": NAMES}
    expected = Instance(Q=Q, a=a, T=[Q] * 3, R=Q, **given)
    mixed_Q, mixed_a = (pl.DataFrame(each.to_dict("list")) for each in (Q.loc[order, order], a[order]))
    assert Instance(Q=mixed_Q, a=mixed_a, T=[mixed_Q] * 3, R=mixed_Q, **given).hash == expected.hash
    assert Instance(Q=Q, a=pl.DataFrame(a.to_numpy()), T=Q, R=Q, **given).hash == expected.hash
    assert from_tables(pl.DataFrame(TABLE), capacity=70).hash == clean().hash
    narrow = pl.DataFrame({"A": pl.Series([0.1], dtype=pl.Float32), "B": [0.2]})
    assert Instance(capacity=0.3, w=[1, 1], Q=[1, 1], a=narrow).a.tolist() == [[0.1, 0.2]]


def test_the_arguments_of_the_extended_model_are_matched_by_label():
    def built(items, days):
        use = pd.DataFrame([[1, 2], [3, 4]], ["Mon", "Tue"], ["A", "B"]).loc[days, items]
        room = pd.Series({"Mon": 5, "Tue": 6})[days]
        return Instance(
            items=["A", "B"],
            scenarios=["Mon", "Tue"],
            limits=[Limit(name, 7, use.loc["Mon"], use, scenario_capacities=room) for name in "xy"],
            Q=[1, 2],
            profits=10 * use,
            add_fee=pd.Series({"A": "never", "B": 2})[items],
            remove_fee=use,
        )

    assert built(["B", "A"], ["Tue", "Mon"]).hash == built(["A", "B"], ["Mon", "Tue"]).hash


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]", "Sparse[float32]", "category"])
def test_a_float32_of_any_kind_is_the_decimal_that_it_prints_as(dtype):
    weights = pd.Series([0.1, 0.2], dtype="float32").astype(dtype)
    table = {"item": ["A", "B"], "weight": weights, "profit": [1, 1]}
    arrays = Instance(capacity=0.3, w=weights, Q=[1, 1], a=pd.DataFrame({0: weights, 1: weights}))
    assert arrays.a.tolist() == [[0.1, 0.1], [0.2, 0.2]]
    for instance in (
        from_tables(table, capacity=0.3),
        from_tables(pd.DataFrame(table), capacity=0.3),
        arrays,
    ):
        assert instance.w.tolist() == [0.1, 0.2] and instance.fits([1, 1])


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
@pytest.mark.parametrize(
    "costs",
    [
        [60, pd.NA, pd.NaT],
        pd.array([60, None, None], dtype="Int64"),
        pd.Series([60, None, None], dtype="int64[pyarrow]"),
        pd.arrays.SparseArray([60, np.nan, np.nan]),
        pd.arrays.SparseArray([60, 50, np.nan]),
    ],
)
def test_a_missing_value_of_any_kind_is_an_empty_cell(kind, costs):
    assert from_tables(kind(TABLE | {"remove cost": costs}), capacity=70).hash == clean().hash


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_durations_in_frames_are_hours(kind):
    minutes = np.array([330, 1800], dtype="timedelta64[m]").astype("timedelta64[ns]")
    table = {"item": ["A", "B"], "weight": minutes, "profit": [1, 1], "Mon": pd.to_timedelta(["6h", "27h"])}
    instance = from_tables(kind(table), capacity=40)
    assert (instance.w.tolist(), instance.a.tolist()) == ([5.5, 30], [[6, 27]])


def test_a_whole_number_is_the_same_name_with_a_decimal_point(tmp_path):
    items = ITEMS.replace("Oak", "1001").replace("Ash", "1002.0")
    wide = WIDE.replace("Oak", "1001.0").replace("Ash", "1002")
    assert read(save_folder(tmp_path, items=items, scenarios=wide)).hash == clean().hash
    w = pd.Series({2.0: 5, 1.0: 4})
    assert Instance(capacity=9, w=w, Q=[1, 1], a=[[1, 1]], items=["1", "2"]).w.tolist() == [4, 5]


TREES = {
    "cp1250": ("Dąb szypułkowy", "Jesion wyniosły", "Wiąz górski"),
    "cp1251": ("Дуб", "Ясень", "Вяз"),
    "cp1252": ("Chêne", "Frêne", "Orme à feuilles"),
    "cp1253": ("Δρυς", "Φράξος", "Φτελιά"),
    "cp932": ("ナラ", "トネリコ", "楡の木"),
    "gbk": ("橡树", "白蜡树", "榆树"),
}


def encoded(text, code_page):
    for name, local in zip(NAMES, TREES[code_page], strict=True):
        text = text.replace(name, local)
    return text.encode(code_page)


@pytest.mark.parametrize("code_page", TREES)
def test_a_folder_has_one_code_page(tmp_path, code_page):
    tables = {"items": ITEMS, "scenarios": WIDE, "pairs": "item,with,profit,add profit\nOak,Ash,0,"}
    folder = save_folder(tmp_path, **{title: encoded(text, code_page) for title, text in tables.items()})
    guessed, stated = read(folder), read(folder, encoding=code_page)
    assert guessed.hash == stated.hash == clean().hash
    assert stated.items == TREES[code_page]
    assert "code page" in told(guessed) and "code page" not in told(stated)


def test_a_stated_encoding_holds_for_each_kind_of_text(tmp_path):
    table = save_file(tmp_path, encoded(ONE, "cp1251"))
    assert read(table, 70, encoding=1251).items == TREES["cp1251"]
    document = {"name": "Дуб", "capacity": 1, "w": [1], "Q": [1], "scenarios": [{"a": [1]}]}
    for actual in ("cp1251", "utf-8-sig"):
        path = save_file(tmp_path, json.dumps(document, ensure_ascii=False).encode(actual), "a.json")
        assert read(path, encoding="cp1251").name == "Дуб"
    with pytest.raises(InputError, match="line 2 of the file is not in the encoding utf-8"):
        read(table, 70, encoding="utf-8")
    for wrong in ("klingon", "base64", ""):
        with pytest.raises(InputError, match="unknown encoding"):
            read(table, 70, encoding=wrong)
