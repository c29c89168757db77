"""Cells as numbers, where that needs nothing from the rest of the table."""

import re
from decimal import Decimal
from typing import Any

import numpy as np

from tssqkp.formats.tables import numerals
from tssqkp.formats.tables.cells import UNCALCULATED, name_of
from tssqkp.problem import checks
from tssqkp.problem.instance import Floats
from tssqkp.problem.sizes import MAX_MAGNITUDE

ERRORS = re.compile(r"#(N/A|NV|GETTING_DATA|[A-ZÄÖÜ/0]{3,}[!?])")
# A decimal mark that cannot be a separator of thousands, in numbers that are joined by line breaks.
_SURELY_DECIMAL = re.compile(r"\.(?![0-9]{3}\s)[0-9]|\n0\.|[0-9]{4}\.")


def plain_numbers(cells: list[Any]) -> Floats | None:
    """All the cells at once, if none of them leaves a doubt."""
    try:
        text = "\n".join(["", *cells, ""]) if cells and isinstance(cells[0], str) else None
        if text is not None:
            if "," in text and "." not in text:
                text = text.replace(",", ".")
                if len(pointed := text.split("\n")[1:-1]) != len(cells):
                    return None
                cells = pointed
            if "_" in text or not text.isascii() or ("." in text and not _SURELY_DECIMAL.search(text)):
                return None
        elif not set(map(type, cells)) <= {float, int}:
            return None
        values = np.fromiter(map(float, cells), np.float64, len(cells))
    except (TypeError, ValueError, OverflowError):
        return None
    return values if np.isfinite(values).all() else None


def guess_number(cell: Any, mark: str) -> float:
    if isinstance(cell, str):
        numeral = numerals.parse(cell)
        return float(numeral.value(mark)) if numeral else np.nan
    return float(cell) if checks.is_number(cell) and abs(cell) <= MAX_MAGNITUDE else np.nan


def is_number(cell: Any) -> bool:
    return not np.isnan(guess_number(cell, "."))


def why_no_number(cell: Any) -> str:
    text = cell.strip() if isinstance(cell, str) else name_of(cell)
    if text.startswith(("=", UNCALCULATED)):
        advice = "Open the file in a spreadsheet program, recalculate it and save it"
        return f"the formula was never calculated. {advice}"
    if ERRORS.fullmatch(text):
        return f"the cell holds the error {text}"
    return f"{checks.shown(text)} is {'a date or a time, ' * hasattr(cell, 'isoformat')}not a number"


def hundredth(value: Any) -> float:
    """12.3% as the number that 0.123 is."""
    return float(Decimal(str(value)) / 100)
