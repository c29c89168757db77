"""The late changes of an instance, with a default wherever its tables are silent."""

from __future__ import annotations

from typing import Any

import numpy as np

from tssqkp.formats.tables.changes import AMOUNTS, FEES
from tssqkp.formats.tables.items import Items
from tssqkp.formats.tables.pairs import Pairs
from tssqkp.problem.instance import Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import DEFAULTS_USED

_PLAIN = {
    "add profit": "adding late earns nothing",
    "remove cost": "a removal gives back the positive part of the profit",
}


def late_changes(
    items: Items,
    pairs: Pairs,
    own: dict[str, Floats],
    omega: int,
    *,
    is_extended: bool,
    at_the_end: bool,
    is_certain: bool,
) -> tuple[dict[str, Any], list[str]]:
    """The arguments `profits`, `T`, `R` and the fees of `Instance`, and a notice of any defaults.

    `own` has the scenarios' own values. `is_extended` tells of the extensions that these do not show.
    """
    given = {header: _in_scenarios(values, own.get(header)) for header, values in items.changes.items()}
    profits = _in_scenarios(items.profits, own.get("profit"))
    varies = bool((profits != items.profits).any()) or ("profit" in own and is_extended)
    has_fees = {header: not np.isnan(given[header]).all() for header in FEES}
    is_extended = is_extended or varies or any(has_fees.values())
    # With certain weights in the paper's model nothing is removed, so a default would only pose as data.
    is_idle = is_certain and not is_extended
    arguments: dict[str, Any] = {"profits": profits if varies else None}
    told = []
    for amount, fee, key, default_fee in zip(AMOUNTS, FEES, "TR", (np.inf, 0.0), strict=True):
        diagonal, values = _with_pairs(given[amount], pairs, amount, omega)
        silent, silent_pairs = np.isnan(diagonal) & np.isnan(given[fee]), np.isnan(values) & (not at_the_end)
        share = 1.0 if key == "R" and not is_idle else 0.0
        fees = given[fee]
        if is_extended if key == "T" else varies or has_fees[fee]:
            if lacking := _lacking(silent, silent_pairs[:, :0]):
                effect = "nothing is added late" if key == "T" else "a removal loses just the profit"
                told.append(f"With no {fee!r} or {amount!r}{lacking}, {effect}.")
            fees, silent = np.where(silent, default_fee, fees), np.zeros_like(silent)
        if lacking := _lacking(silent, silent_pairs[:, : 0 if at_the_end else None]):
            told.append(f"With no {amount!r}{lacking}, {_PLAIN[amount]}.")
        diagonal = np.where(silent, share * np.maximum(items.profits, 0), np.nan_to_num(diagonal))
        values = np.where(silent_pairs, share * np.maximum(pairs.profits, 0), np.nan_to_num(values))
        values = np.broadcast_to(values, (len(diagonal), values.shape[1]))
        arguments[key] = Matrices(diagonal, pairs.items, values / 2).compact()
        arguments[fee.replace(" ", "_")] = fees
    return arguments, [
        DEFAULTS_USED + " ".join(told).replace(" anywhere", "")
    ] if told and not is_idle else []


def _in_scenarios(usual: Floats, own: Floats | None) -> Floats:
    return usual[None] if own is None else np.where(np.isnan(own), usual, own)


def _with_pairs(diagonal: Floats, pairs: Pairs, header: str, omega: int) -> tuple[Floats, Floats]:
    """The values of the items and of the pairs: one row, or one a scenario if any scenario has its own."""
    count = omega if header in pairs.changes else len(diagonal)
    values = np.tile(pairs.recourse[header], (count, 1))
    if header in pairs.changes:
        scenario, pair, changed = pairs.changes[header]
        values[scenario, pair] = changed
    return np.broadcast_to(diagonal, (count, diagonal.shape[1])), values


def _lacking(of_items: np.ndarray, of_pairs: np.ndarray) -> str:
    if of_items.all() and of_pairs.all():
        return " anywhere"
    parts = []
    for kind, missing in (("item", of_items), ("pair", of_pairs)):
        if count := int(missing.any(axis=0).sum()):
            parts.append(f"the {kind}s" if missing.all() else f"{count:,} of the {kind}s")
    return " for " + " and ".join(parts) if parts else ""
