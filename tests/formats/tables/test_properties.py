"""Seeded fuzzing: random tables, saved in random ways, and damaged at random."""

import contextlib
import csv
import io
import os
import random
import zipfile

import numpy as np
import pytest

from tests.formats.tables.saving import ITEMS, LONG, ONE, WIDE, cells, save_file, save_folder, save_workbook
from tssqkp import InputError, Instance, read, write

ROUNDS = int(os.environ.get("TSSQKP_FUZZ_ROUNDS", "1"))
NAMES = [
    "007",
    "7",
    "NA",
    "1e3",
    "a,b",
    "a;b",
    'pipe 3"',
    "Café",
    "1,200",
    "2.5",
    "TRUE",
    "Oak (red)",
    "t",
    "null",
]
AWKWARD = [
    "Total",
    "total ",
    "",
    " ",
    "Max",
    "Average",
    "item",
    "weight",
    "scenario",
    "probability",
    "#N/A",
    "kg",
    "Notes",
    "a",
    "A",
    "a (kg)",
    "value",
    "sum 1",
    "\ufeffa",
]
JUNK = [
    "",
    " ",
    "#N/A",
    "1,200",
    "1e999",
    "nan",
    "-1",
    "Total",
    "item",
    "Oak",
    "Jan",
    "%",
    "=A1",
    "kg",
    "capacity",
    "0",
    "scenario",
    "probability",
    "name",
]


def spelt(number, rng, decimal, thousands):
    text = f"{number:,.{rng.choice([3, 3, 4])}f}"
    text = text.rstrip("0").rstrip(".") if rng.random() < 0.8 else text
    return text.translate(str.maketrans({",": thousands, ".": decimal}))


def test_a_table_gives_its_numbers_or_is_called_ambiguous(tmp_path):
    read_whole = 0
    for seed in range(300 * ROUNDS):
        rng = random.Random(seed)
        n, omega, scale = rng.randint(1, 5), rng.randint(1, 3), rng.choice([1, 1, 8, 1000])
        names = rng.sample(NAMES, n)
        values = np.array([[rng.randint(500, 2000) / scale for _ in range(omega + 2)] for _ in range(n)])
        decimal, thousands = rng.choice(
            [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")]
        )
        separator = rng.choice(";\t" if thousands == "." else ",;\t")
        money = rng.choice(["{}", "{} €", "${}", "EUR {}"])
        rows = [[rng.choice(["item", "ITEM "]), rng.choice(["weight", "Weight (kg)"]), "Profit"]]
        rows[0] += [f"{2020 + s}" for s in range(omega)]
        for name, line in [*zip(names, values, strict=True), ("Total", values.sum(0))][
            : n + rng.randint(0, 1)
        ]:
            texts = [spelt(value, rng, decimal, thousands) for value in line]
            rows.append([name, texts[0], money.format(texts[1]), *texts[2:]])
        columns = list(zip(*rows, strict=True))
        moved = [
            *columns[:3],
            ("Notes", *rng.choices(["", "1.5", "2,5", "ok"], k=len(rows) - 1)),
            ("",) * len(rows),
        ]
        del columns[:3]
        for column in moved:
            columns.insert(rng.randint(0, len(columns)), column)
        rows = list(zip(*columns, strict=True))
        for _ in range(rng.randint(0, 2)):
            rows.insert(rng.randint(0, len(rows)), rng.choice([[], [""] * len(columns)]))
        text = io.StringIO()
        writer = csv.writer(text, delimiter=separator, quoting=rng.choice([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]))
        writer.writerows([["Plan; 2026, v1.5"]] * rng.randint(0, 1) + rows)
        data = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        try:
            instance = read(save_file(tmp_path, data), 1)
        except InputError as error:
            assert "is ambiguous" in str(error), seed
            continue
        assert instance.items == tuple(names), seed
        assert np.array_equal(np.vstack([instance.w, instance.Q.diagonal(), instance.a]).T, values), seed
        read_whole += 1
    assert read_whole > 240 * ROUNDS


def test_any_instance_reads_back_from_a_workbook(tmp_path):
    for seed in range(60 * ROUNDS):
        rng = np.random.default_rng(seed)
        n, omega = rng.integers(1, 6, 2)

        def draw(*shape, rng=rng):
            return rng.integers(0, 3, shape) * rng.choice([1, 0.1, 1 / 3, 1e-9, 1e17])

        T, R = ([np.diag(draw(n)), (square := draw(n, n)) + square.T][rng.integers(2)] for _ in "TR")
        instance = Instance(
            capacity=draw(),
            w=draw(n),
            Q=draw(n, n) - draw(n, n),
            a=draw(omega, n),
            T=T if seed % 2 else draw(omega, n, n),
            R=R if seed % 3 else draw(omega, n, n),
            probabilities=rng.dirichlet(np.ones(omega)) if seed % 5 < 2 else None,
            items=random.Random(seed).sample(NAMES + AWKWARD, n),
            scenarios=random.Random(-seed - 1).sample(NAMES + AWKWARD, omega),
        )
        write(instance, tmp_path / "plant.xlsx")
        assert read(tmp_path / "plant.xlsx").hash == instance.hash, seed


@pytest.mark.filterwarnings("error")
def test_wrong_cells_give_an_instance_or_a_message(tmp_path):
    pairs = "item,with,profit,remove cost,scenario\nOak,Ash,10,,\nOak,Ash,,4,Jan\n"
    outcomes = set()
    for seed in range(400 * ROUNDS):
        rng = random.Random(seed)
        items, scenarios = rng.choice([(ONE, None), (ITEMS, WIDE), (ITEMS, LONG)])
        tables = {
            "items": items,
            "scenarios": scenarios,
            "pairs": pairs,
            "settings": "capacity,70\nname,Yard",
        }
        title = rng.choice([title for title, text in tables.items() if text])
        rows = [line.split(",") for line in tables[title].splitlines()]
        for _ in range(rng.randint(1, 3)):
            row = rng.choice(rows)
            at = rng.randint(0, len(row))
            row[at : at + rng.randint(0, 1)] = rng.sample(JUNK, rng.choice([0, 1, 1, 1]))
        rows = rows[: rng.choice([0, 1, 2, 99, 99, 99, 99, 99])]
        tables[title] = "\n".join(",".join(row) for row in rows)
        (tmp_path / "scenarios.csv").unlink(missing_ok=True)
        try:
            outcomes.add(type(read(save_folder(tmp_path, **tables))))
        except InputError as error:
            assert ".csv" in str(error) or "no table gives the capacity" in str(error), seed
            outcomes.add(InputError)
    assert outcomes == {Instance, InputError}


def test_a_damaged_workbook_gives_a_message_or_the_same_instance(tmp_path):
    path = save_workbook(tmp_path, items=cells(ONE))
    whole, expected = path.read_bytes(), read(path, 70).hash
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for seed in range(60 * ROUNDS):
        rng = random.Random(seed)
        data = bytearray(whole)
        data[rng.randrange(4, len(data))] ^= 1 << rng.randrange(8)
        path.write_bytes(data)
        with contextlib.suppress(InputError):
            assert read(path, 70).hash == expected, seed
        cut = rng.choice(sorted(parts))
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                archive.writestr(name, part[: rng.randrange(len(part))] if name == cut else part)
        with contextlib.suppress(InputError):
            assert read(path, 70).hash == expected, seed
