"""Drawing 1,000 scenarios for 200 items from a history of 100,000 rows, against reading the file alone."""

from __future__ import annotations

import csv
import datetime
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import cpu_seconds
from experiments.benchmark.tables import read_with_calamine
from tssqkp import read
from tssqkp.formats.tables.writing import csv_text, workbook_bytes

_RATIO = 3
_KINDS, _DAYS = 40, 1000


def run(bench: Bench) -> None:
    cases, n, omega = bench.choose((100_000, 200, 1000), (2000, 20, 10))
    with tempfile.TemporaryDirectory() as folder:
        for kind, columns, path in _files(Path(folder), cases, n):
            library = read_with_calamine if kind == "workbook" else _csv_module
            ours, theirs = [], []
            for _ in range(bench.choose(5, 1)):
                ours.append(cpu_seconds(partial(read, path, omega=omega)))
                theirs.append(cpu_seconds(library, path))
            if read(path, omega=omega).a.shape != (omega, n):
                raise RuntimeError(f"the {kind} was misread")
            times = {"seconds": min(ours), "library_seconds": min(theirs), "ratio": min(ours) / min(theirs)}
            bench.record(kind=kind, columns=columns, cases=cases, n=n, omega=omega, **times)
    for kind, library_name in (("workbook", "python-calamine"), ("CSV", "Python's csv module")):
        rows = [row for row in bench.rows if row["kind"] == kind]
        measured = "; ".join(f"{r['columns']} {r['seconds']:.2f} s, {r['ratio']:.1f} times" for r in rows)
        target = f"{kind}, {cases:,} cases into {omega:,} scenarios, at most {_RATIO} times {library_name}"
        bench.verdict(target, measured, all(row["ratio"] <= _RATIO for row in rows))


def _files(folder: Path, cases: int, n: int) -> Iterator[tuple[str, str, Path]]:
    for columns, width in (("weights alone", 2), ("with plans and dates", 4)):
        tables = {
            "items": [["item", "kind", "weight", "profit"]]
            + [[f"case {i}", f"kind {i % _KINDS}", 100, 200 + i] for i in range(n)],
            "history": [row[:width] for row in _history(cases)],
            "settings": [["capacity", 50 * n]],
        }
        (folder / f"{columns}.xlsx").write_bytes(workbook_bytes(tables))
        (folder / columns).mkdir()
        for title, rows in tables.items():
            (folder / columns / f"{title}.csv").write_text(csv_text(rows), newline="")
        del tables, rows  # the garbage collector would search them in every reading
        yield "workbook", columns, folder / f"{columns}.xlsx"
        yield "CSV", columns, folder / columns


def _history(cases: int) -> Iterator[list[Any]]:
    random = np.random.default_rng(0)
    planned = random.integers(30, 240, cases)
    real = (planned * random.lognormal(0, 0.3, cases)).round(1)
    kinds, days = random.integers(_KINDS, size=cases), np.sort(random.integers(_DAYS, size=cases))
    yield ["kind", "weight", "planned weight", "date"]
    for kind, weight, plan, day in zip(
        *(each.tolist() for each in (kinds, real, planned, days)), strict=True
    ):
        yield [f"kind {kind}", weight, plan, str(datetime.date(2024, 1, 1) + datetime.timedelta(day))]


def _csv_module(folder: Path) -> Any:
    """Unlike calamine, it leaves the numbers as text, so converting them is counted as its work."""
    with (folder / "history.csv").open(newline="") as file:
        _, *rows = csv.reader(file)
    return rows, [float(cell) for row in rows for cell in row[1:3]]
