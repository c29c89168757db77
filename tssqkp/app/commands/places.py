"""Where a planner's answers go. They have the suffixes of the data, so that a slip could cost the data."""

from __future__ import annotations

import os
from pathlib import Path

from tssqkp.app.config.objects import Config
from tssqkp.errors import InputError
from tssqkp.problem.atomic import check_replaceable
from tssqkp.report.decision.files import PAGES, is_ours


def checked_out(config: Config, **more_inputs: str | None) -> Path | None:
    """The file that `out` names, unless that is one of the inputs or a table in a folder of them."""
    if not config["out"]:
        return None
    out, inputs = Path(config["out"]).expanduser(), {"instance.path": config["instance"].get("path")}
    inputs |= {key: config[key] for key in ("holdout", "decision", "start")} | more_inputs
    for key, given in inputs.items():
        if isinstance(given, str) and os.path.exists(source := Path(given).expanduser()) and out.is_file():
            if source.is_dir():
                is_table = out.suffix.lower() == ".csv" and not is_ours(out)
                is_input = is_table and any(os.path.samefile(t, out) for t in source.iterdir() if t.exists())
            else:
                is_input = source.samefile(out)
            if is_input:
                raise InputError(f"out={out} would overwrite the data in {key}. Choose another name")
    return out


def beside(data: str) -> list[Path]:
    """The page and the workbook for a file or a folder, if they would replace nothing of the user's."""
    source = Path(data).expanduser()
    source = source.resolve() if source.name in ("", "..") else source
    stem = source.name if source.is_dir() else source.stem
    paths = [source.parent / f"{stem}-decision{suffix}" for suffix in PAGES]
    try:
        check_replaceable(paths, is_ours)
    except InputError as error:
        raise InputError(f"{error} with out=") from None
    return paths
