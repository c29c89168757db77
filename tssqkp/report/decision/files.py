"""An analysis as a file."""

import json
import os
import zipfile
import zlib
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.planning.findings import Analysis
from tssqkp.problem.atomic import marked, write_atomically
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.facts import Facts

PAGES = (".html", ".xlsx")

_is_page = marked(b"<title>Decision", b"--ink: #1c2733")
_is_plans = marked(b"scenario,probability,profit,add,remove")
# XlsxWriter's version number, which a spreadsheet program replaces with its own.
_WORKBOOK_MARKS = {"docProps/app.xml": b">12.0000<", "xl/sharedStrings.xml": b"fingerprint of the data"}


def checked_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (*PAGES, ".json", ".csv"):
        raise InputError(
            "out must name a .json file for the analysis, an .html file for the decision page, an .xlsx file "
            f"for its workbook or a .csv file for the plans, not {path}"
        )
    return suffix


def write_analysis(analysis: Analysis, instance: Instance, path: str | os.PathLike[str]) -> None:
    """Write the decision page (.html), its workbook (.xlsx), the plans (.csv) or the analysis (.json).

    The first two are whole if `analyze` was given `sensitivity=True`.
    """
    if analysis.instance_hash != instance.hash:
        raise InputError("the analysis is of another instance")
    write_atomically(path, analysis_bytes(Facts(analysis, instance), path))


def analysis_bytes(facts: Facts, path: str | os.PathLike[str]) -> bytes:
    from tssqkp.formats.tables.writing import workbook_bytes
    from tssqkp.report.decision.rendering import page_text
    from tssqkp.report.decision.sheets import plans_csv, sheets

    suffix = checked_suffix(path)
    if suffix == ".html":
        return page_text(facts).encode()
    if suffix == ".xlsx":
        return workbook_bytes(sheets(facts))
    if suffix == ".csv":
        return plans_csv(facts).encode("utf-8-sig")  # Excel needs the mark
    return (json.dumps(facts.analysis.to_dict(), indent=1) + "\n").encode()


def is_ours(path: Path) -> bool:
    """Whether a file is a page, a workbook or plans of ours. Once saved again, a workbook is the user's."""
    if not zipfile.is_zipfile(path):
        return _is_page(path) or _is_plans(path)
    try:
        with zipfile.ZipFile(path) as book:
            return all(mark in book.read(part) for part, mark in _WORKBOOK_MARKS.items())
    except (KeyError, zipfile.BadZipFile, zlib.error):
        return False
