"""What each table and each column stands for."""

import itertools
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tssqkp
from tests.formats.tables.saving import (
    ITEMS,
    LONG,
    ONE,
    WIDE,
    clean,
    save_file,
    save_folder,
    save_workbook,
    told,
    with_column,
)
from tssqkp import InputError, from_tables, read

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT.parent / "shared" / "data" / "tables"
BY_ITEM = "item,Jan,Feb,Mar\nElm,25,19,22\nOak,44,38,41\nAsh,31,36,29\n"
SHUFFLED = "Elm,scenario,oak,ASH (kg)\n25,Jan,44,31\n19,Feb,38,36\n22,Mar,41,29\n"


@pytest.mark.parametrize("scenarios", [WIDE, LONG, BY_ITEM, SHUFFLED])
def test_every_layout_gives_the_same_instance(tmp_path, scenarios):
    folder = save_folder(tmp_path, scenarios=scenarios)
    book = save_workbook(tmp_path, Settings="capacity,70", Scenarios=scenarios, Items=ITEMS)
    frames = from_tables(
        pd.read_csv(folder / "items.csv"), pd.read_csv(folder / "scenarios.csv"), capacity=70
    )
    for instance in (read(folder), read(book), frames):
        assert instance.hash == clean().hash
        assert (instance.items, instance.scenarios) == (("Oak", "Ash", "Elm"), ("Jan", "Feb", "Mar"))


def test_one_table_is_enough(tmp_path):
    for path in (
        save_file(tmp_path, ONE),
        save_file(tmp_path, ONE, "a.txt"),
        save_workbook(tmp_path, Sheet1=ONE),
    ):
        assert read(path, 70).hash == clean().hash
        assert "3 columns were read as scenarios: 'Jan', 'Feb', 'Mar'" in told(read(path, 70))
        with pytest.raises(InputError, match=r"no table gives the capacity. Add instance\.capacity"):
            read(path)


def test_a_pair_counts_once_and_a_scenario_replaces_values(tmp_path):
    items = with_column(with_column(ITEMS, "add profit", 6, "", 2), "remove cost", 90, "", 1)
    long = with_column(LONG, "remove cost", "", "", "", 99, "", "", "", "", 0)
    long = with_column(long, "probability", "50%", "", "", 0.2, 0.2, 0.2, "", "", 0.3)
    pairs = (
        "item,with,profit,add profit,remove cost,scenario\nAsh,Oak,10,4,,\nOak,Elm,-8,,,\nOak,Ash,,,30,Mar\n"
    )
    instance = read(save_folder(tmp_path, items=items, scenarios=long, pairs=pairs))
    assert instance.Q.tolist() == [[60, 5, -4], [5, 50, 0], [-4, 0, -5]]
    assert instance.T.tolist() == [[[6, 2, 0], [2, 0, 0], [0, 0, 2]]] * 3
    assert instance.R.tolist() == [
        [[90, 5, 0], [5, 50, 0], [0, 0, 1]],
        [[99, 5, 0], [5, 50, 0], [0, 0, 1]],
        [[90, 15, 0], [15, 50, 0], [0, 0, 0]],
    ]
    assert instance.probabilities.tolist() == [0.5, 0.2, 0.3]
    (notice,) = instance.notices
    assert "'add profit' for 1 of the items, nothing is added late" in notice


def test_the_capacity_that_is_asked_for_replaces_the_tables_own(tmp_path):
    instance = read(save_folder(tmp_path, settings="name,value\nname,Yard 7\ncapacity,70"), 50)
    assert (instance.capacity, instance.name) == (50, "Yard 7")
    assert "replaces the file's own (70)" in told(instance)


def test_tables_with_no_scenarios_can_be_sampled(tmp_path):
    certain = read(save_file(tmp_path, ITEMS), 70)
    assert certain.a.tolist() == [[40, 30, 20]]
    assert "no scenarios" in told(certain)
    sampled = tssqkp.sample(certain, 5)
    assert (sampled.hash, sampled.items) == (tssqkp.sample(clean(), 5).hash, certain.items)
    assert "taken as certain" not in told(sampled)


def test_sampling_says_that_it_replaces_the_costs_of_a_table(tmp_path):
    certain = read(save_file(tmp_path, with_column(ITEMS, "remove cost", 1, 2, 3)), 70)
    assert "remove costs were replaced" in told(tssqkp.sample(certain, 5))


def test_frames_may_keep_their_names_in_the_index(tmp_path):
    folder = save_folder(tmp_path)
    items, wide = (pd.read_csv(folder / f"{title}.csv", index_col=0) for title in ("items", "scenarios"))
    assert from_tables(items, wide, capacity=70).hash == clean().hash
    assert from_tables(items, wide.rename_axis("Month").reset_index(), capacity=70).scenarios[0] == "Jan"
    dated = wide.set_axis(pd.date_range("2026-01-01", periods=3)).astype("Int64")
    instance = from_tables(items.rename_axis(None), dated, capacity=70)
    assert (instance.hash, instance.scenarios[0]) == (clean().hash, "2026-01-01")
    assert from_tables(items, (wide / 10).astype("float32"), capacity=7).a[0].tolist() == [4.4, 3.1, 2.5]
    dated.iloc[1, 2] = pd.NA
    with pytest.raises(InputError, match=r"scenarios, row .*2026-01-02.*, column 'Elm': the cell is empty"):
        from_tables(items, dated, capacity=70)


def test_no_library_of_tables_is_imported_until_it_is_needed():
    program = (
        "import sys, tssqkp;"
        "i = tssqkp.from_tables({'item': ['a'], 'weight': [1], 'profit': [2], 'May': [3]}, capacity=4);"
        "print(i.a, {'pandas', 'python_calamine', 'xlsxwriter', 'chardet', 'dateparser'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "[[3.]] set()\n"


def test_no_full_matrix_is_made():
    n = 2000
    columns = {"item": [f"i{i}" for i in range(n)]} | dict.fromkeys(("weight", "profit", "a", "b"), [1.0] * n)
    tracemalloc.start()
    from_tables(columns, pairs={"item": ["i0"], "with": ["i9"], "profit": [1]}, capacity=9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * n * n / 4


@pytest.mark.skipif(not SAMPLES.exists(), reason="../shared/data/tables is absent")
@pytest.mark.parametrize(
    ("name", "capacity", "optimum"),
    [("freight", None, 1625), ("one_table.csv", 1200, 1583.333), ("one_table_as_saved.csv", 1.2, 1583.333)],
)
def test_the_samples_have_their_published_optima(name, capacity, optimum):
    i = read(SAMPLES / name, capacity)
    every = np.array(list(itertools.product((0, 1), repeat=i.n)))

    def value(x):
        u, v = every * (1 - x), (1 - every) * x
        gains = np.einsum("yi,sij,yj->sy", u, i.T, u) - np.einsum("yi,sij,yj->sy", v, i.R, v)
        return x @ i.Q @ x + i.probabilities @ np.where(
            i.a @ every.T <= i.capacity * (1 + 2.0**-44), gains, -np.inf
        ).max(axis=1)

    assert max(value(x) for x in every if i.fits(x)) == pytest.approx(optimum, abs=1e-3)
