"""An analysis as a file."""

from __future__ import annotations

import json
import os
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.planning.findings import Analysis
from tssqkp.problem.atomic import write_atomically
from tssqkp.problem.instance import Instance
from tssqkp.report.decision.facts import Facts

PAGES = (".html", ".xlsx")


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
    from tssqkp.formats.tables.writing import workbook_bytes
    from tssqkp.report.decision.sheets import plans_csv, sheets

    suffix, facts = checked_suffix(path), Facts(analysis, instance)
    if suffix == ".html":
        from tssqkp.report.decision.page import page_text

        write_atomically(path, page_text(facts))
    elif suffix == ".xlsx":
        write_atomically(path, workbook_bytes(sheets(facts)))
    elif suffix == ".csv":
        write_atomically(path, plans_csv(facts).encode("utf-8-sig"))  # Excel needs the mark
    else:
        write_atomically(path, json.dumps(analysis.to_dict(), indent=1) + "\n")
