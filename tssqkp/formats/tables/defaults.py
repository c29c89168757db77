"""The late changes of an instance, with a default wherever its tables are silent.

An item with no price for adding is never added, and one with no price for removing loses its profit. Where
the paper's model says the same, they are stated in its terms, which every solver supports.
"""

from typing import Any

import numpy as np

from tssqkp.formats.tables.items import AMOUNTS, FEES, Items
from tssqkp.formats.tables.pairs import Pairs
from tssqkp.problem.arrays import Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import DEFAULTS_USED

_EFFECTS = ("nothing is added late", "a removal loses just the profit")


def late_changes(items: Items, pairs: Pairs, own: dict[str, Floats], *, is_plain: bool) -> dict[str, Any]:
    """The arguments `profits`, `T`, `R` and the fees of `Instance`.

    `own` has the scenarios' own values. `is_plain` says that the other tables use nothing beyond the paper.
    """
    add_profit, remove_cost, add_fee, remove_fee, move_fee = given = _given(items, own)
    profits = _in_scenarios(items.profits, own.get("profit"))
    varies = (profits != items.profits).any() or ("profit" in own and not is_plain)
    has_fees = varies or not all(np.isnan(fees).all() for fees in given[2:])
    added, removed = (pairs.recourse[header] for header in AMOUNTS)
    # Adding an item for nothing is of no use, unless a pair or a rule needs it.
    if has_fees or not is_plain or (added > 0).any():
        add_fee = np.where(np.isnan(add_profit) & np.isnan(add_fee), np.inf, add_fee)
    is_silent = np.isnan(remove_cost) & np.isnan(remove_fee)
    as_amount = is_silent & (items.profits >= 0) & (not varies and np.isnan(remove_fee).all())
    remove_cost = np.where(as_amount, items.profits, remove_cost)
    removed = np.where(np.isnan(removed) & (not pairs.at_the_end), np.maximum(pairs.profits, 0), removed)
    return {
        "profits": profits if varies else None,
        "T": _matrices(add_profit, pairs, added),
        "R": _matrices(remove_cost, pairs, removed),
        "add_fee": add_fee,
        "move_fee": move_fee,
        "remove_fee": np.where(is_silent & ~as_amount, 0.0, remove_fee),
    }


def told(items: Items, pairs: Pairs, own: dict[str, Floats]) -> list[str]:
    """A notice of the defaults that were used, if any."""
    given, parts = np.isnan(np.broadcast_arrays(*_given(items, own))), []
    for amount, fee, effect, is_silent in zip(AMOUNTS, FEES, _EFFECTS, given[:2] & given[2:4], strict=True):
        if count := is_silent.any(axis=0).sum():
            whom = "" if is_silent.all() else f" for {count:,} of the items"
            parts.append(f"With no {fee!r} or {amount!r}{whom}, {effect}.")
    if not pairs.at_the_end and np.isnan(pairs.recourse["remove cost"]).any():
        parts.append("A pair with no 'remove cost' gives back its profit if both are removed.")
    return [DEFAULTS_USED + " ".join(parts)] if parts else []


def usual_terms(own: dict[str, Floats]) -> dict[str, Any]:
    """For each kind of fee, where a scenario leaves an item's own terms as they are."""
    return {
        fee.replace(" ", "_"): np.isnan(own.get(amount, np.nan)) & np.isnan(own.get(fee, np.nan))
        for amount, fee in zip((*AMOUNTS, ""), (*FEES, "move fee"), strict=True)
    }


def _given(items: Items, own: dict[str, Floats]) -> list[Floats]:
    return [_in_scenarios(values, own.get(header)) for header, values in items.changes.items()]


def _in_scenarios(usual: Floats, own: Floats | None) -> Floats:
    return usual[None] if own is None else np.where(np.isnan(own), usual, own)


def _matrices(diagonal: Floats, pairs: Pairs, values: Floats) -> Matrices:
    """A table counts a pair once, and a matrix twice."""
    of_pairs = Matrices(np.zeros((len(values), diagonal.shape[1])), pairs.items, np.nan_to_num(values) / 2)
    return of_pairs.with_diagonal(np.nan_to_num(diagonal)).compact()
