"""Merged cells, whose value a workbook keeps only in the first of them."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from tssqkp.formats.tables.cells import Sheet, is_blank


def spread_merged(sheet: Sheet, cells: NDArray[np.object_], top: int, name_columns: Collection[int]) -> None:
    """Give a merged value to each cell that it covers, under the header in row `top`.

    Merging may be mere layout, so a row with nothing of its own and a column with no header stay empty, and
    a name such as `Total` does not spread sideways.
    """
    for area in sheet.merged:
        if not (top < area.top < cells.shape[0] and area.left < cells.shape[1]):
            continue
        last = area.left if area.left in name_columns else min(area.right, cells.shape[1] - 1)
        columns = [column for column in range(area.left, last + 1) if not is_blank(cells[top, column])]
        for row in range(area.top, min(area.bottom + 1, cells.shape[0])):
            if not all(map(is_blank, sheet.rows[row])):
                cells[row, columns] = cells[area.top, area.left]
