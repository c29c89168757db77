"""Where a benchmark puts its rows and its verdicts."""

from __future__ import annotations

import csv
import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from experiments.benchmark.measuring import machine

CHECKOUT = Path(__file__).resolve().parents[2]

Row = dict[str, Any]
Setting = TypeVar("Setting")


class Unavailable(Exception):
    """The benchmark needs a file or a package that is absent."""


@dataclass
class Bench:
    name: str
    """The module of this package that has the `run` function."""
    folder: Path
    smoke: bool
    seeds: int
    rows: list[Row] = field(default_factory=list)
    _verdicts: list[Row] = field(default_factory=list)

    def run(self) -> None:
        module = importlib.import_module(f"{__package__}.{self.name}")
        print(f"\n== {self.name}: {(module.__doc__ or '').splitlines()[0]}", flush=True)
        try:
            module.run(self)
        except Unavailable as reason:
            print(f"skipped: {reason}", flush=True)
            return
        path = self.folder / "summary.csv"
        others = [row for row in read_rows(path) if row["benchmark"] != self.name] if path.exists() else []
        write_rows(path, sorted(others + self._verdicts, key=lambda row: row["benchmark"]))

    def choose(self, real: Setting, smoke: Setting) -> Setting:
        return smoke if self.smoke else real

    def record(self, **row: Any) -> Row:
        """Save a row at once, so that a benchmark which is cut short loses nothing."""
        first = not self.rows
        self.rows.append(row)
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / f"{self.name}.csv").open("w" if first else "a", newline="") as file:
            writer = csv.DictWriter(file, list(self.rows[0]), lineterminator="\n")
            if first:
                writer.writeheader()
            writer.writerow(_compact(row))
        count = len(self.rows)
        if count <= 40 or count % 20 == 0:
            shown = " ".join(f"{key}={value}" for key, value in _compact(row).items() if value is not None)
            print(f"  {count}: {shown}", flush=True)
        return row

    def verdict(self, target: str, measured: str, met: bool | None = None) -> None:
        """Report a figure. `met` is None where there is no target to meet."""
        word = {True: "met", False: "MISSED", None: "measured"}[met if met is None else bool(met)]
        print(f"{word:>8}  {target}: {measured}", flush=True)
        self._verdicts.append(
            {"benchmark": self.name, "target": target, "measured": measured, "verdict": word, "on": machine()}
        )

    def memory_verdict(self, gigabytes: int = 1) -> None:
        peak = max(row["peak_mb"] for row in self.rows)
        self.verdict(f"memory under {gigabytes} GB", f"{peak:.0f} MB at most", peak < 1000 * gigabytes)


def read_rows(path: Path) -> list[Row]:
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def write_rows(path: Path, rows: Sequence[Row]) -> None:
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(map(_compact, rows))


def _compact(row: Mapping[str, Any]) -> Row:
    return {key: _rounded(key, value) if isinstance(value, float) else value for key, value in row.items()}


def _rounded(key: str, value: float) -> str:
    """Profits keep twelve digits, and measurements four."""
    digits = 12 if key.endswith(("value", "bound")) else 4
    return format(float(f"{value:.{digits}g}"), ".12g")
