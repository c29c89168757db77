"""Where a planner's answers go. They have the suffixes of the data, so that a slip could cost the data."""

import itertools
import os
from pathlib import Path

from tssqkp import InputError
from tssqkp.app.config.objects import Config
from tssqkp.problem.atomic import check_replaceable, check_writable
from tssqkp.report.decision.files import PAGES, is_ours


def checked_out(config: Config) -> Path | None:
    """The file that `out` names, unless that is one of the inputs or cannot be written."""
    if not config["out"]:
        return None
    out = Path(config["out"]).expanduser()
    if key := _input_at(out, config):
        raise InputError(f"out={out} would overwrite the data in {key}. Choose another name")
    check_writable(out)
    return out


def beside(config: Config, kind: str) -> list[Path]:
    """The page and the workbook, named after the data, if they would replace nothing of the user's.

    A number is added to their name if one of them is an input, as when a what-if is tried again.
    """
    source = Path(config["instance"]["path"]).expanduser()
    source = source.resolve() if source.name in ("", "..") else source
    stem = f"{source.name if source.is_dir() else source.stem}-{kind}"
    for number in itertools.count(1):
        paths = [source.with_name(stem + f"-{number}" * (number > 1) + suffix) for suffix in PAGES]
        if not any(_input_at(path, config) for path in paths):
            break
    for path in paths:
        check_writable(path)
    check_replaceable(paths, is_ours)
    return paths


def _input_at(path: Path, config: Config) -> str | None:
    """The key that names this file, or a folder in which it is a table."""
    inputs = {**config, "instance.path": config["instance"].get("path")}
    for key in ("instance.path", "holdout", "decision", "start", "actual") if path.is_file() else ():
        source = Path(str(inputs.get(key))).expanduser()
        is_table = os.path.isdir(source) and path.suffix.lower() == ".csv" and not is_ours(path)
        for each in source.iterdir() if is_table else [source]:
            if os.path.exists(each) and each.samefile(path):
                return key
    return None
