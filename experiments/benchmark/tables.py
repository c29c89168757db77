"""Reading 2,000 items by 500 scenarios from tables, against the reader library alone."""

from __future__ import annotations

import csv
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import cpu_seconds
from tssqkp import read
from tssqkp.formats.tables.writing import csv_text, workbook_bytes

_RATIO = 3
_CAPACITY = 1000


def run(bench: Bench) -> None:
    n, omega = bench.choose((2000, 500), (40, 10))
    weights = np.random.default_rng(0).uniform(50, 150, (omega, n)).round(2)
    with tempfile.TemporaryDirectory() as folder:
        for kind, layout, path in _files(Path(folder), weights):
            library = read_with_calamine if kind == "workbook" else _csv_module
            ours, theirs = [], []
            for _ in range(bench.choose(3, 1)):
                ours.append(cpu_seconds(read, path, _CAPACITY))
                theirs.append(cpu_seconds(library, path))
            if not np.array_equal(read(path, _CAPACITY).a, weights):
                raise RuntimeError(f"the {layout} {kind} was misread")
            times = {"seconds": min(ours), "library_seconds": min(theirs), "ratio": min(ours) / min(theirs)}
            bench.record(kind=kind, layout=layout, n=n, omega=omega, **times)
    for kind, library_name in (("workbook", "python-calamine"), ("CSV", "Python's csv module")):
        rows = [row for row in bench.rows if row["kind"] == kind]
        measured = "; ".join(f"{r['layout']} {r['seconds']:.2f} s, {r['ratio']:.1f} times" for r in rows)
        target = f"{kind}, {n:,} items by {omega} scenarios, at most {_RATIO} times {library_name}"
        bench.verdict(target, measured, all(row["ratio"] <= _RATIO for row in rows))


def _files(folder: Path, weights: np.ndarray) -> Iterator[tuple[str, str, Path]]:
    omega, n = weights.shape
    names, days = [f"item {i}" for i in range(n)], [f"day {s}" for s in range(omega)]
    items = [["item", "weight", "profit"], *([name, 100, 200 + i] for i, name in enumerate(names))]
    wide = [["scenario", *names], *([day, *row] for day, row in zip(days, weights.tolist(), strict=True))]
    long = [[row[0], *pair] for row in wide[1:] for pair in zip(names, row[1:], strict=True)]
    layouts: dict[str, dict[str, list[list[Any]]]] = {
        "one table": {"items": [a + b for a, b in zip(items, [days, *weights.T.tolist()], strict=True)]},
        "wide": {"items": items, "scenarios": wide},
        "long": {"items": items, "scenarios": [["scenario", "item", "weight"], *long]},
    }
    for layout, tables in layouts.items():
        (folder / f"{layout}.xlsx").write_bytes(workbook_bytes(tables))
        (folder / layout).mkdir()
        for title, rows in tables.items():
            (folder / layout / f"{title}.csv").write_text(csv_text(rows), newline="")
    del long, wide, layouts["long"], tables, rows  # the garbage collector would search them in every reading
    for layout in ("one table", "wide", "long"):
        yield "workbook", layout, folder / f"{layout}.xlsx"
        yield "CSV", layout, folder / layout


def read_with_calamine(path: Path) -> list[Any]:
    book = CalamineWorkbook.from_path(path)
    return [book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names]


def _csv_module(folder: Path) -> list[Any]:
    """Unlike calamine, it leaves the numbers as text, so converting them is counted as its work."""
    tables = []
    for path in folder.iterdir():
        with path.open(newline="") as file:
            header, *rows = csv.reader(file)
        names = len({"scenario", "item"} & set(header))
        tables.append((rows, [float(cell) for row in rows for cell in row[names:]]))
    return tables
