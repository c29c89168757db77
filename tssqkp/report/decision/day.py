"""The day's changes as a file."""

import json
from pathlib import Path
from typing import Any

from tssqkp.errors import InputError
from tssqkp.formats.tables.writing import csv_text, workbook_bytes
from tssqkp.planning.day import Replan
from tssqkp.problem.atomic import write_atomically


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx", ".json"):
        raise InputError(f"out must name a .csv, .xlsx or .json file, not {path}")


def write_replan(day: Replan, path: Path) -> None:
    """A CSV file has a row for each change, each limit and the profit, and a workbook has sheets of them."""
    to = dict(zip(day.items, day.bins or (), strict=False))
    changes = [
        [name, verb, to.get(name)] for verb in ("remove", "move", "add") for name in getattr(day, verb)
    ]
    limits = [[name, load, day.capacities[name], day.overflow[name]] for name, load in day.loads.items()]
    figures: list[list[Any]] = [
        ["profit", day.profit],
        ["overflow cost", day.overflow_cost],
        ["proven best", "yes" if day.proven else "no"],
    ]
    suffix = path.suffix.lower()
    if suffix == ".json":
        write_atomically(path, json.dumps(day.to_dict(), indent=1) + "\n")
    elif suffix == ".csv":
        rows: list[Any] = [
            ["what", "name", "value"],
            *([verb, name, there] for name, verb, there in changes),
            *(["final load", name, load] for name, load in day.loads.items()),
            *([label, None, value] for label, value in figures),
        ]
        write_atomically(path, csv_text(rows).encode("utf-8-sig"))
    else:
        final = set(day.final)
        columns: dict[str, Any] = {
            "item": day.items,
            "decision": ["take" if taken else "leave" for taken in day.x],
            "in the final load": ["yes" if name in final else "no" for name in day.items],
            **({"bin": day.decision_bins, "final bin": day.bins} if day.bins else {}),
        }
        sheets: dict[str, Any] = {
            "changes": [["item", "change", "to" if to else None], *changes],
            "limits": [["limit", "final load", "capacity", "overflow"], *limits],
            "summary": [["figure", "value"], *figures, *(["note", notice] for notice in day.notices)],
            "items": [list(columns), *zip(*columns.values(), strict=True)],
        }
        write_atomically(path, workbook_bytes(sheets))
