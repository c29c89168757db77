"""Which formulas with the saved value 0 were never calculated.

A program that cannot calculate saves 0 for each formula, and asks for a calculation on opening. LibreOffice
keeps the zeros and drops the request. So simple formulas are worked out here, only to see if 0 can be right.
"""

from __future__ import annotations

import ast
import itertools
import math
import operator
import re
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from tssqkp.formats.tables.cells import UNCALCULATED, Sheet, Unreadable
from tssqkp.formats.tables.markup import Markup, area_of

Values = Callable[[str | None], Sequence[Sequence[Any]]]
"""The rows of a sheet by its name, or of the formula's own sheet."""

_MOST_TRIED, _LONGEST = 500, 300
# Fewer formulas than this may well all be 0.
_TOO_MANY_ZEROS = 3
_ALL_ZERO = Unreadable(
    "each formula of the sheet is saved as 0, as if never calculated. Recalculate the whole workbook in a "
    "spreadsheet program and save it. If 0 is right, type it in place of the formula"
)
_CELL = r"\$?[A-Z]{1,3}\$?[0-9]+"
_REFERENCE = re.compile(rf"(?:'([^']+)'!|([\w.]+)!|(?<![\w.]))({_CELL}(?::{_CELL})?)(?![\w(])")
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_FUNCTIONS: dict[str, Callable[[list[float]], float]] = {
    "SUM": math.fsum,
    "PRODUCT": math.prod,
    "AVERAGE": statistics.fmean,
    "MIN": min,
    "MAX": max,
    "ABS": lambda given: abs(given[0]),
    "ROUND": lambda given: round(given[0], int(given[1])),
    "IF": lambda given: given[1] if given[0] else given[2],
}


def why_stale(sheet: Sheet, markup: Markup, values: Values) -> Unreadable | None:
    """What stands for each of the sheet's zeros, if they cannot be trusted. A mere doubt is a notice."""
    if not markup.zeros or markup.is_calculated is not None:
        return UNCALCULATED if markup.is_calculated is False else None
    results = {
        position: _result(formula, values)
        for position, formula in itertools.islice(markup.zeros.items(), _MOST_TRIED)
    }
    if any(result is not None and abs(result) > 1e-6 for result in results.values()):
        return UNCALCULATED
    doubtful = [position for position, result in results.items() if result is None and markup.zeros[position]]
    if doubtful and not markup.has_results:
        if len(doubtful) >= _TOO_MANY_ZEROS:
            return _ALL_ZERO
        sheet.notice("the formula is saved as 0. If that is wrong, recalculate the workbook.", *doubtful[0])
    return None


def _result(formula: str, values: Values) -> float | None:
    """None if it takes more than arithmetic on numbers."""
    ranges: dict[str, list[float]] = {}

    def named(match: re.Match[str]) -> str:
        title, area = match[1] or match[2], area_of(match[3])
        rows = values(title)[area.top : area.bottom + 1]
        cells = [cell for row in rows for cell in row[area.left : area.right + 1] if cell != ""]
        if not set(map(type, cells)) <= {int, float} or (title and not any(cells)):
            raise ValueError  # another sheet's 0 may itself be a formula's
        ranges[name := f"range{len(ranges)}"] = cells
        return name

    def numbers(node: ast.expr) -> list[float]:
        return ranges[node.id] if isinstance(node, ast.Name) else [number(node)]

    def number(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.Name(id=name) if len(ranges[name]) <= 1:
                return float(sum(ranges[name]))
            case ast.UnaryOp(op=op, operand=operand):
                return float(_OPERATORS[type(op)](number(operand)))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return float(_OPERATORS[type(op)](number(left), number(right)))
            case ast.Call(ast.Name(id="IF" | "ROUND" as name), arguments, []):
                return _FUNCTIONS[name](list(map(number, arguments)))
            case ast.Call(ast.Name(id=name), arguments, []):
                return _FUNCTIONS[name]([each for argument in arguments for each in numbers(argument)])
        raise ValueError

    if len(formula) > _LONGEST or re.search(r'["#\\]', formula):
        return None
    try:
        return number(ast.parse(_REFERENCE.sub(named, formula).strip(), mode="eval").body)
    except (SyntaxError, ValueError, LookupError, ArithmeticError):
        return None
