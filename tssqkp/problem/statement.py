"""Turns the arguments of `Instance` into a formulation, or says what is wrong with them."""

from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import bins as layouts
from tssqkp.problem import checks, fees, forms, labels, limits, rules
from tssqkp.problem.arrays import frozen
from tssqkp.problem.formulation import AT_THE_END, WHEN_CHOSEN, Formulation
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices

_OF_LIMITS = ("w", "a", "scenario_capacities")
_ARRAYS = ("Q", "T", "R", "probabilities", "profits", "add_fee", "remove_fee", "move_fee")

Names = tuple[str, ...] | None


def formulated(given: dict[str, Any]) -> tuple[Formulation, Names, Names, tuple[str, ...]]:
    """The model, the names of its items and of its scenarios, and notices. The first limit sets the size."""
    stated = _limits_by_place(given)
    place, first = next(iter(stated.items()))
    n, a = checks.length(f"{place}w", first.w), first.a
    omega = a.shape[0] if forms.is_sparse(a) and a.shape[0] else checks.length(f"{place}a", a)
    reader = forms.Reader(n, omega)
    items = checks.names("items", given["items"], n, f"w has {n} weights")
    scenarios = checks.names("scenarios", given["scenarios"], omega, f"a has {omega} rows")
    if (pairs_count := given["pairs_count"]) not in (None, WHEN_CHOSEN, AT_THE_END):
        raise InputError(
            f"pairs_count must be {WHEN_CHOSEN!r} or {AT_THE_END!r}, not {checks.shown(pairs_count)}"
        )

    # The first labels set the order: those of w, and then of Q.
    arrays = dict.fromkeys([f"{place}w", "Q"])
    arrays |= {place + key: vars(limit)[key] for place, limit in stated.items() for key in _OF_LIMITS}
    arrays |= {key: given[key] for key in _ARRAYS}
    given |= labels.aligned(arrays, reader, items, scenarios)

    checked_limits = tuple(
        limits.checked(
            limits.changed(limit, **{key: given[place + key] for key in _OF_LIMITS}), place, n, omega
        )
        for place, limit in stated.items()
    )
    names = [limit.name for limit in checked_limits]
    if names[1:] and len(set(names) - {None}) < len(names):
        raise InputError(f"each limit needs a name of its own, but they are {checks.shown(names)}")
    Q, T, R = reader.all(given["Q"], given["T"], given["R"])
    if (profits := given["profits"]) is not None:
        profits = checks.numbers("profits", profits, (omega, n), signed=True)
        profits = None if (profits == Q.diagonal).all() else frozen(profits)
    model = Formulation(
        Q,
        T,
        R,
        frozen(checks.probabilities(given["probabilities"], omega)),
        checked_limits,
        () if given["rules"] is None else rules.checked(given["rules"], n, items),
        pairs_count,
        profits,
        **{key: fees.checked(key, given[key], n, omega) for key in ("add_fee", "remove_fee", "move_fee")},  # type: ignore[arg-type]
    )
    return _with_defaults(_with_bins(model, given, items), given), items, scenarios, tuple(reader.notices)


def _with_bins(model: Formulation, given: dict[str, Any], items: Names) -> Formulation:
    bins, options, groups, move_fee = given["bins"], given["options"], given["groups"], model.move_fee
    if bins is None:
        stated = {"options": options, "groups": groups, "move_fee": move_fee}
        used = [key for key, value in stated.items() if value is not None and len(value)]
        used += [f"the rule {rule.rule!r}" for rule in model.rules if rule.rule in rules.OF_BINS]
        if used:
            raise InputError(f"{used[0]} needs bins, but there are none")
        return model
    if model.pairs_count == WHEN_CHOSEN and model.Q.pair_count:
        raise InputError(f"with bins, pairs count {AT_THE_END}, when both items are in the same bin")
    return model.changed(
        layout=layouts.checked(bins, options, groups, model.limits, items),
        move_fee=None if move_fee is None else fees.filled(move_fee, np.inf, model.n),
        pairs_count=AT_THE_END,
    )


def _with_defaults(model: Formulation, given: dict[str, Any]) -> Formulation:
    """An item with no price for adding is never added, and one with none for removing loses its profit.

    Where the paper's terms can say just that, they do, so that any method can take the instance.
    """
    if not model.extensions:  # adding an item for nothing gains nothing, so T may stay zero
        if given["R"] is not None:
            return model
        profits = model.Q.diagonal
        return model.changed(
            R=Matrices.of_diagonal(np.maximum(profits, 0)),
            remove_fee=frozen(np.where(profits < 0, 0, np.nan)) if profits.min() < 0 else None,
        )
    for key, fee, default in ("T", "add_fee", np.inf), ("R", "remove_fee", 0):
        matrices, stated = getattr(model, key), getattr(model, fee)
        fees.stated_once(fee, stated, key, matrices)
        if model.pairs_count == AT_THE_END and matrices.values.any():
            raise InputError(f"pairs count at the end, so {key} may have no entry for a pair")
        if given[key] is None:
            model = model.changed(**{fee: fees.filled(stated, default, model.n)})
    return model


def _limits_by_place(given: dict[str, Any]) -> dict[str, Limit]:
    """Each limit, under the words that come before its fields in a message."""
    plain = {key: given[key] for key in ("capacity", "w", "a")}
    missing = [key for key in plain if plain[key] is None]
    if given["limits"] is None:
        if missing:
            raise InputError(f"{missing[0]} is missing: give capacity, w and a, or else limits")
        return {"": Limit(None, **plain)}
    if len(missing) < len(plain):
        raise InputError("limits replaces capacity, w and a: give one or the other")
    several = {f"{place}.": limit for place, limit in checks.each_of("limits", given["limits"], Limit)}
    checks.length("limits", given["limits"])
    return several
