"""Best known values, or another code's results, as runs beside ours."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePath

from tssqkp import InputError
from tssqkp.formats.encodings import decoded, detected
from tssqkp.formats.opening import contents, naming
from tssqkp.formats.tables import delimited, numerals
from tssqkp.formats.tables.cells import Sheet
from tssqkp.methods.result import gap_percent
from tssqkp.report.runs import Run

# What a column's heading stands for, where that is not the heading itself.
_SYNONYMS = {
    "instance": "name",
    "instance_name": "name",
    "file": "name",
    "instance_hash": "hash",
    "value": "lower_bound",
    "optimum": "lower_bound",
    "bound": "upper_bound",
    "variant": "method",
}
_OF_INSTANCE = ("instance", "instance_name", "instance_hash", "problem", "problem_hash")


def known_runs(path: Path, runs: Sequence[Run]) -> list[Run]:
    """A run for each row that has a value and names the instance of one of `runs`."""
    with naming(f"known={path}"), path.open("rb") as file:
        data = contents(file)
        found = _read(delimited.read_sheet(decoded(data, detected(data))), path, runs)
    if not found:
        raise InputError(
            f"known: no row of {path} gives a value for an instance of these runs, such as "
            f"{runs[0].params.get('instance_name')!r}. It needs the columns instance (or hash) and value"
        )
    return found


def _read(sheet: Sheet, path: Path, runs: Sequence[Run]) -> list[Run]:
    named: dict[str | None, dict[str | None, Run]] = defaultdict(dict)
    for run in (run for run in runs if run.has_result):
        file = PurePath(run.params.get("instance.path", ""))
        # A name stands for the plain instance, and not for one with included items or with risk.
        names = () if "problem" in run.params else (run.params.get("instance_name"), file.name, file.stem)
        for name in filter(None, (run.instance_hash, *names)):
            named[name][run.instance_hash] = run
    header, *rows = [row for row in sheet.rows if any(row)] or [[]]
    headings = [heading.strip().lower() for heading in header]
    keys = [_SYNONYMS.get(heading, heading) for heading in headings]
    found = []
    for row in rows:
        cells = {key: cell.strip() for key, cell in zip(keys, row, strict=False) if cell.strip()}
        name, method = cells.get("hash") or cells.get("name"), cells.get("method", "known")
        if not named[name] or "lower_bound" not in cells:
            continue
        if len(named[name]) > 1:
            raise InputError(f"{name!r} is the name of several instances. Give each by its hash")
        if any(row[len(header) :]):
            raise InputError(f"the row of {name!r} has more cells than there are headings")
        [ours] = named[name].values()
        if any(run.method == method for run in runs):
            method += f" ({path.name})"
        numbers = cells.keys() & {"lower_bound", "upper_bound", "seconds"}
        metrics = {key: _number(cells[key], sheet.separator) for key in numbers}
        if (gap := gap_percent(metrics["lower_bound"], metrics.get("upper_bound"))) is not None:
            metrics["gap_percent"] = gap
        params = {key: ours.params[key] for key in _OF_INSTANCE if key in ours.params} | {"method": method}
        status = "optimal" if gap == 0 else "completed"
        tags = {"about": f"Results from the file {path.name}, which tssqkp has not checked"}
        found.append(
            Run("", path.name, runs[-1].started + 1, status, True, "", "", params, metrics, tags=tags)
        )
    return found


def _number(text: str, separator: str | None) -> float:
    """1.234 is a decimal only where commas separate the cells."""
    numeral = numerals.parse(text)
    if numeral is None or (numeral.is_ambiguous and (separator != "," or "," in text)):
        raise InputError(f"{text!r} is not a plain number, such as 1234.5")
    return numeral.value()
