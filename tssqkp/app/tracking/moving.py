"""Following a SQLite store that was moved or copied together with its `mlruns` folder.

MLflow keeps absolute paths to artifacts, and has no way to change them, so this edits its two columns.
"""

import os
import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

ROOT = "mlruns"
_USUAL_PLACE = re.compile(rf"(file:.*|/.*|)/{ROOT}/([^/]+)")


def follow_artifacts(database: Path, folders: list[Path]) -> int:
    """Point each run at the `mlruns` in `folders` that has its artifacts. Returns how many runs changed."""
    # A read-only store can still be reported on, and a damaged one is MLflow's to describe.
    with suppress(sqlite3.Error), closing(sqlite3.connect(database)) as connection, connection:
        experiments = connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments"
        ).fetchall()
        moved = 0
        for number, location in experiments:
            if old := _USUAL_PLACE.fullmatch(location or ""):  # any other is its owner's choice
                places = [folder / ROOT / old[2] for folder in folders]
                if location not in map(_location, places):
                    moved += next(filter(None, (_move(connection, number, place) for place in places)), 0)
        return moved
    return 0


def _move(connection: sqlite3.Connection, experiment: int, place: Path) -> int:
    """Only a run's own id shows that the folder belongs to this store, and not to another beside it."""
    runs = connection.execute("SELECT run_uuid FROM runs WHERE experiment_id = ?", [experiment]).fetchall()
    found = [(_location(place / run / "artifacts"), run) for (run,) in runs if os.path.isdir(place / run)]
    if found:
        connection.executemany("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", found)
        connection.execute(
            "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?",
            [_location(place), experiment],
        )
    return len(found)


def _location(path: Path) -> str:
    """In the form that MLflow gives it."""
    return path.as_uri() if os.name == "nt" or is_misread(path) else str(path)


def is_misread(path: Path) -> bool:
    """In a plain path MLflow decodes a %, and from Python 3.14 on it cuts at a # or a ?."""
    return bool(re.search("[%#?]", str(path)))
