"""Turns the arguments of `Instance` into a formulation, or says what is wrong with them."""

from __future__ import annotations

from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import bins as layouts
from tssqkp.problem import checks, fees, forms, labels, limits, rules
from tssqkp.problem.arrays import frozen
from tssqkp.problem.formulation import AT_THE_END, WHEN_CHOSEN, Formulation
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices

_ARRAYS = ("w", "a", "scenario_capacities")


class Statement:
    """The limits set the size. `plain` holds the arguments `capacity`, `w` and `a`."""

    def __init__(self, plain: Limit, several: Any, items: Any, scenarios: Any) -> None:
        self._limits = _by_place(plain, several)
        place, first = next(iter(self._limits.items()))
        a = first.a
        self.n = checks.length(f"{place}w", first.w)
        self.omega = a.shape[0] if forms.is_sparse(a) and a.shape[0] else checks.length(f"{place}a", a)
        self._reader = forms.Reader(self.n, self.omega)
        self.items = checks.names("items", items, self.n, f"w has {self.n} weights")
        self.scenarios = checks.names("scenarios", scenarios, self.omega, f"a has {self.omega} rows")
        self.notices: list[str] = []

    def formulation(
        self, given: dict[str, Any], stated_rules: Any, pairs_count: Any, **bins: Any
    ) -> Formulation:
        n, omega = self.n, self.omega
        if pairs_count not in (None, WHEN_CHOSEN, AT_THE_END):
            shown = checks.shown(pairs_count)
            raise InputError(f"pairs_count must be {WHEN_CHOSEN!r} or {AT_THE_END!r}, not {shown}")
        given, checked_limits = self._aligned(given)
        Q, T, R = self._reader.all(given["Q"], given["T"], given["R"])
        profits = given["profits"]
        if profits is not None:
            profits = frozen(checks.numbers("profits", profits, (omega, n), signed=True))
        model = Formulation(
            Q,
            T,
            R,
            frozen(checks.probabilities(given["probabilities"], omega)),
            checked_limits,
            () if stated_rules is None else rules.checked(stated_rules, n, self.items),
            pairs_count,
            None if profits is None or (profits == Q.diagonal).all() else profits,
            fees.checked("add_fee", given["add_fee"], n, omega),
            fees.checked("remove_fee", given["remove_fee"], n, omega),
        )
        self.notices += self._reader.notices
        model = self._with_bins(model, given["move_fee"], **bins)
        return self._with_defaults(model, given)

    def _aligned(self, given: dict[str, Any]) -> tuple[dict[str, Any], tuple[Limit, ...]]:
        arrays = {place + key: vars(limit)[key] for place, limit in self._limits.items() for key in _ARRAYS}
        first = next(iter(arrays))  # the first labels set the order: those of w, and then of Q
        given = {first: None, "Q": None} | arrays | given
        given, notices = labels.aligned(given, self.n, self.omega, (self.items, self.scenarios))
        self.notices += notices
        found = []
        for place, limit in self._limits.items():
            aligned = limits.changed(limit, **{key: given[place + key] for key in _ARRAYS})
            found.append(limits.checked(aligned, place, self.n, self.omega))
        names = [limit.name for limit in found]
        if len(found) > 1 and (None in names or len(set(names)) < len(names)):
            raise InputError(f"each limit needs a name of its own, but they are {checks.shown(names)}")
        return given, tuple(found)

    def _with_bins(
        self, model: Formulation, move_fee: Any, bins: Any, options: Any, groups: Any
    ) -> Formulation:
        move_fee = fees.checked("move_fee", move_fee, self.n, self.omega)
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
            layout=layouts.checked(bins, options, groups, model.limits, self.items),
            move_fee=None if move_fee is None else fees.filled(move_fee, np.inf, self.n),
            pairs_count=AT_THE_END,
        )

    def _with_defaults(self, model: Formulation, given: dict[str, Any]) -> Formulation:
        """An item with no price for adding is never added, and one with none for removing loses its profit.

        Where the paper's terms can say just that, they do, so that any method can take the instance.
        """
        in_papers_terms = not model.extensions
        if in_papers_terms and given["R"] is None:
            profits = model.Q.diagonal
            model = model.changed(
                R=Matrices.of_diagonal(np.maximum(profits, 0)),
                remove_fee=frozen(np.where(profits < 0, 0.0, np.nan)) if (profits < 0).any() else None,
            )
        if in_papers_terms:  # adding an item for nothing gains nothing
            return model
        for key, fee, default in (("T", "add_fee", np.inf), ("R", "remove_fee", 0.0)):
            matrices, stated = vars(model)[key], vars(model)[fee]
            fees.stated_once(fee, stated, key, matrices)
            if model.pairs_count == AT_THE_END and matrices.values.any():
                raise InputError(f"pairs count at the end, so {key} may have no entry for a pair")
            if given[key] is None:
                model = model.changed(**{fee: fees.filled(stated, default, self.n)})
        return model


def _by_place(plain: Limit, several: Any) -> dict[str, Limit]:
    """Each limit, under the words that come before its fields in a message."""
    stated = {key: vars(plain)[key] is not None for key in ("capacity", "w", "a")}
    if several is None:
        if missing := [key for key, given in stated.items() if not given]:
            raise InputError(f"{missing[0]} is missing: give capacity, w and a, or else limits")
        return {"": plain}
    if any(stated.values()):
        raise InputError("limits replaces capacity, w and a: give one or the other")
    checks.length("limits", stated_limits := checks.each_of("limits", several, Limit))
    return {f"{place}.": limit for place, limit in stated_limits}
