"""Writes and prints the tables of whatever the study's store holds."""

from __future__ import annotations

from pathlib import Path

from experiments.benchmark.bench import Row, write_rows
from experiments.benchmark.measuring import machine
from experiments.study import aggregates, claims
from experiments.study.parts import COMPARISONS, QUESTIONS, Settings
from tssqkp import InputError
from tssqkp.app.tracking.store import open_store
from tssqkp.report.runs import Run, load_runs
from tssqkp.report.table import Table, Value


class Results:
    def __init__(self, settings: Settings, work: Path, folder: Path) -> None:
        self._settings, self._work, self._folder = settings, work, folder
        self._runs: dict[str, list[Run]] = {}
        self.printable: dict[str, str] = {}
        """The short tables as text, by name."""

    def runs(self, part: str, *, again: bool = False) -> list[Run]:
        """The runs in the part's experiment. Thousands are slow to read, so they are kept until `again`."""
        name = self._settings.experiment(part)
        if again or name not in self._runs:
            try:
                config = {"tracking": {"uri": f"sqlite:///{self._work / 'mlflow.db'}"}}
                self._runs[name] = load_runs([open_store(config, create=False).client], [name])
            except InputError:  # the part has not begun
                self._runs[name] = []
        return self._runs[name]

    def write(self, part: str) -> None:
        """Write the CSVs that the part bears on."""
        if part == "shapes":
            tables = claims.of_shapes(self.runs(part))
        elif part in QUESTIONS:
            tables = aggregates.of_question(part, self.runs(part))
        elif part in COMPARISONS:
            tables = aggregates.of_comparison(part, self.runs(part))
        else:
            tables = aggregates.of_tables(self.runs("table1"), self.runs("table1_mip"))
        for table, short in tables:
            if table.rows:
                self._write(table, short)

    def _write(self, table: Table, short: bool) -> None:
        rows = [{column.key: row.get(column.key) for column in table.columns} for row in table.rows]
        limits = {"job_time_limit": self._settings.time_limit}
        if table.name.startswith(("table1-paper", "methods")):
            limits["table1_mip_time_limit"] = self._settings.mip_time_limit
        path = self._folder / f"study-{table.name}.csv"
        self._folder.mkdir(parents=True, exist_ok=True)
        write_rows(path, [row | limits for row in rows])
        write_rows(self._folder / "study-machine.csv", [{"machine": machine(), "cores_a_job": 1}])
        if short:
            self.printable[table.name] = f"{table.title} ({path.name})\n{_aligned(rows)}"


def _aligned(rows: list[Row]) -> str:
    """Turned on its side if the rows' names are short, since the columns' names are long."""
    lines = [list(rows[0]), *([_text(value) for value in row.values()] for row in rows)]
    if "variant" not in rows[0]:
        lines = [list(line) for line in zip(*lines, strict=True)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _text(value: Value) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
