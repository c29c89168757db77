"""The late changes of an instance, with a default wherever its tables are silent.

An item with no price for adding is never added, and one with no price for removing loses its profit. Where
the paper's model says the same, they are stated in its terms, which every solver supports.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tssqkp.formats.tables.items import CHANGES, Items
from tssqkp.formats.tables.pairs import Pairs
from tssqkp.problem.arrays import Floats, Mask
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import DEFAULTS_USED


def late_changes(
    items: Items, pairs: Pairs, own: Mapping[str, Floats], *, is_plain: bool
) -> tuple[dict[str, Any], list[str]]:
    """The arguments `profits`, `T`, `R` and the fees of `Instance`, and a notice of any defaults in them.

    `own` has the scenarios' own values. `is_plain` says that the other tables use nothing beyond the paper.
    """
    profits, add_profit, remove_cost, add_fee, remove_fee, move_fee = (
        np.where(np.isnan(own[header]), usual, own[header]) if header in own else usual[None]
        for header, usual in ({"profit": items.profits} | items.changes).items()
    )
    no_addition = np.isnan(add_profit) & np.isnan(add_fee)
    no_removal = np.isnan(remove_cost) & np.isnan(remove_fee)
    varies = (profits != items.profits).any() or ("profit" in own and not is_plain)
    has_fees = varies or not all(np.isnan(fees).all() for fees in (add_fee, remove_fee, move_fee))
    added, removed = pairs.recourse.values()
    # Adding an item for nothing is of no use, unless a pair or a rule needs it.
    if has_fees or not is_plain or (added > 0).any():
        add_fee = np.where(no_addition, np.inf, add_fee)
    as_amount = no_removal & (items.profits >= 0) & (not varies and np.isnan(remove_fee).all())
    gives_back = np.isnan(removed) & (not pairs.at_the_end)
    arguments = {
        "profits": profits if varies else None,
        "T": _matrices(add_profit, pairs, added),
        "R": _matrices(
            np.where(as_amount, items.profits, remove_cost),
            pairs,
            np.where(gives_back, np.maximum(pairs.profits, 0), removed),
        ),
        "add_fee": add_fee,
        "move_fee": move_fee,
        "remove_fee": np.where(no_removal & ~as_amount, 0, remove_fee),
    }
    told = _told(no_addition, "'add fee' or 'add profit'", "nothing is added late")
    told += _told(no_removal, "'remove fee' or 'remove cost'", "a removal loses just the profit")
    if gives_back.any():
        told.append("A pair with no 'remove cost' gives back its profit if both are removed.")
    return arguments, [DEFAULTS_USED + " ".join(told)] if told else []


def _told(is_silent: Mask, headers: str, effect: str) -> list[str]:
    count = is_silent.any(axis=0).sum()
    whom = "" if is_silent.all() else f" for {count:,} of the items"
    return [f"With no {headers}{whom}, {effect}."] if count else []


def usual_terms(own: Mapping[str, Floats]) -> dict[str, Any]:
    """For each kind of fee, where a scenario leaves an item's own terms as they are."""
    is_kept = {header: np.isnan(own.get(header, np.nan)) for header in CHANGES}
    return {
        "add_fee": is_kept["add fee"] & is_kept["add profit"],
        "remove_fee": is_kept["remove fee"] & is_kept["remove cost"],
        "move_fee": is_kept["move fee"],
    }


def _matrices(diagonal: Floats, pairs: Pairs, values: Floats) -> Matrices:
    """A table counts a pair once, and a matrix twice."""
    of_pairs = Matrices(np.zeros((len(values), diagonal.shape[1])), pairs.items, np.nan_to_num(values) / 2)
    return of_pairs.with_diagonal(np.nan_to_num(diagonal)).compact()
