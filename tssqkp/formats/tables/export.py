"""An instance as a workbook that reads back to the same hash."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.formats.tables import totals
from tssqkp.formats.tables.assembly import assemble
from tssqkp.formats.tables.cells import MAX_CELLS, Sheet, keyword_of, name_of
from tssqkp.formats.tables.items import RECOURSE
from tssqkp.formats.tables.workbook import check_unpacked_size
from tssqkp.formats.tables.writing import MAX_COLUMNS, check_fits, workbook_bytes
from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.matrices import Matrices

Tables = dict[str, list[list[Any]]]


def dump(instance: Instance) -> bytes:
    """Nameless items and scenarios are called by their index."""
    items = instance.items or [str(index) for index in range(instance.n)]
    scenarios = instance.scenarios or [str(index) for index in range(instance.omega)]
    tables = _tables(instance, items, scenarios)
    if any(map(_is_awkward, (*items, *scenarios))) and not _reads_back(tables, instance):
        tables = _tables(instance, _numbered("item", items), _numbered("scenario", scenarios))
    data = workbook_bytes(tables, headerless=["settings"])
    check_unpacked_size(zipfile.ZipFile(io.BytesIO(data)))
    return data


def _is_awkward(name: str) -> bool:
    """Whether the reader might not take this for a name, or for one of its own."""
    return (
        name != name_of(name)
        or not name
        or name[0] == "#"
        or totals.may_sum_up(name)
        or bool(keyword_of(name))
    )


def _numbered(kind: str, names: Sequence[str]) -> list[str]:
    # With nothing between them, so that `Total` is no word of its own.
    return [
        f"{kind}{index}{''.join(filter(str.isalnum, name))}" if _is_awkward(name) else name
        for index, name in enumerate(names)
    ]


def _reads_back(tables: Tables, instance: Instance) -> bool:
    sheets = {
        title: Sheet(title, [["" if cell is None else cell for cell in row] for row in rows])
        for title, rows in tables.items()
    }
    try:
        return assemble(sheets, None, None).hash == instance.hash
    except InputError:
        return False


def _tables(instance: Instance, items: Sequence[str], scenarios: Sequence[str]) -> Tables:
    Q, T, R = (matrices.compact() for matrices in (instance._Q, instance._T, instance._R))
    _check_fits("items", instance.n + 1, 5)
    columns = instance.w, Q.diagonal[0], T.diagonal[0], R.diagonal[0]
    settings: list[list[Any]] = [["capacity", instance.capacity]]
    return {
        "items": [["item", "weight", "profit", *RECOURSE], *_rows(items, *columns)],
        "pairs": _pairs(Q, T, R, items, scenarios),
        "scenarios": _scenarios(instance, dict(zip(RECOURSE, (T, R), strict=True)), items, scenarios),
        "settings": settings + ([["name", instance.name]] if instance.name else []),
    }


def _pairs(
    Q: Matrices, T: Matrices, R: Matrices, items: Sequence[str], scenarios: Sequence[str]
) -> list[list[Any]]:
    """Each pair with its values in the first scenario, and again for each scenario where they differ."""
    keys = [matrices.pairs.astype(np.int64) @ [len(items), 1] for matrices in (Q, T, R)]
    union = np.unique(np.concatenate(keys))
    _check_fits("pairs", len(union) + 1, 6)

    def whole(matrices: Matrices, own_keys: np.ndarray, scenario: int) -> Floats:
        values = np.zeros(len(union))
        values[np.searchsorted(union, own_keys)] = 2 * matrices.values[scenario % len(matrices.values)]
        return values

    changes = [np.empty(0, dtype=np.intp)]
    for scenario in range(1, max(len(T.values), len(R.values)) if len(union) else 0):
        changed = [
            own[m.values[scenario % len(m.values)] != m.values[0]] for m, own in ((T, keys[1]), (R, keys[2]))
        ]
        changes.append(np.searchsorted(union, np.union1d(*changed)))
    _check_fits("pairs", len(union) + sum(map(len, changes)) + 1, 6)

    firsts, seconds = (np.array(items, dtype=object)[ends] for ends in np.divmod(union, len(items)))
    general = [whole(matrices, own, 0) for matrices, own in zip((Q, T, R), keys, strict=True)]
    rows = [["item", "with", "profit", *RECOURSE], *_rows(firsts, seconds, *general)]
    for scenario, at in enumerate(changes):
        if len(at):
            own = whole(T, keys[1], scenario)[at], whole(R, keys[2], scenario)[at]
            rows += _rows(firsts[at], seconds[at], [None] * len(at), *own, [scenarios[scenario]] * len(at))
    if len(rows) > len(union) + 1:
        rows[0].append("scenario")
    return rows


def _scenarios(
    instance: Instance, recourse: dict[str, Matrices], items: Sequence[str], scenarios: Sequence[str]
) -> list[list[Any]]:
    """Wide if only the weights vary."""
    n, omega = instance.n, instance.omega
    varying = {
        header: m.diagonal.ravel() for header, m in recourse.items() if (m.diagonal != m.diagonal[0]).any()
    }
    chances = {} if (instance.probabilities == 1 / omega).all() else {"probability": instance.probabilities}
    if not varying and n + 1 + len(chances) <= MAX_COLUMNS and not any(map(keyword_of, items)):
        _check_fits("scenarios", omega + 1, n + 1 + len(chances))
        labels = _rows(scenarios, *chances.values())
        weights = instance.a.tolist()
        return [["scenario", *chances, *items], *(a + b for a, b in zip(labels, weights, strict=True))]
    _check_fits("scenarios", omega * n + 1, 3 + len(chances) + len(varying))
    columns = {
        "scenario": np.repeat(np.array(scenarios, dtype=object), n),
        "item": list(items) * omega,
        "weight": instance.a.ravel(),
        **{header: np.repeat(values, n) for header, values in chances.items()},
        **varying,
    }
    return [list(columns), *_rows(*columns.values())]


def _rows(*columns: Any) -> list[list[Any]]:
    lists = (column.tolist() if isinstance(column, np.ndarray) else column for column in columns)
    return list(map(list, zip(*lists, strict=True)))


def _check_fits(title: str, height: int, width: int) -> None:
    try:
        check_fits(title, height, width)
        if height * width > MAX_CELLS:
            raise InputError(
                f"the table {title!r} needs {height * width:,} cells, and may have {MAX_CELLS:,}"
            )
    except InputError as error:
        raise InputError(f"the instance does not fit in a workbook: {error}. Write it as .npz.") from None
