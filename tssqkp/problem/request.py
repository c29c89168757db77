"""What a planner may ask of a solve, checked against the instance."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tssqkp.errors import InfeasibleError, InputError
from tssqkp.problem.checks import is_number, shown
from tssqkp.problem.decisions import named, read_items
from tssqkp.problem.instance import Decision, Instance, described, formulation_of
from tssqkp.problem.risk import NEUTRAL, Risk

Items = Iterable[str | int] | str | int | None
Within = tuple[Decision, Decision]
"""0/1 vectors `(low, high)`, for the decisions with low ≤ x ≤ high."""


@dataclass(frozen=True, eq=False)
class Request:
    within: Within | None = None
    start: Decision | None = None
    gap_limit: float = 0.0
    """In percent of the bound."""
    risk: Risk = NEUTRAL

    @classmethod
    def of(
        cls,
        instance: Instance,
        *,
        include: Items = None,
        exclude: Items = None,
        start: Decision | None = None,
        gap_limit: float = 0.0,
        risk: Risk | None = None,
    ) -> Request:
        """Refuses, by name, what cannot be met."""
        check_gap_limit(gap_limit)
        if risk is not None and not isinstance(risk, Risk):
            raise InputError(f"risk must be a tssqkp.Risk(weight, tail), not {shown(risk)}")
        request = cls(_within(instance, include, exclude), start, float(gap_limit), risk or NEUTRAL)
        if start is not None:
            request.check("start", start, instance)
        return request

    @property
    def keywords(self) -> dict[str, Any]:
        """What a solver is asked, besides the hint. Defaults are left out, since it need not know them."""
        asked = {"within": self.within, "gap_limit": self.gap_limit, "risk": self.risk.weight and self.risk}
        return {name: value for name, value in asked.items() if value}

    @property
    def confinement(self) -> dict[str, Any]:
        """What every subproblem's solve must be given, if the user included or excluded items."""
        return {} if self.within is None else {"within": self.within}

    @property
    def asked(self) -> list[str]:
        """What a method must say that it `honours`."""
        low, high = self.within or (np.zeros(1), np.ones(1))
        used = {"include": low.any(), "exclude": not high.all()}
        return [key for key, value in (used | self.keywords).items() if value and key != "within"]

    @property
    def identity(self) -> list[Any]:
        """Equal for equal requests."""
        vectors = (*(self.within or (None, None)), self.start)
        return [*(x if x is None else x.tolist() for x in vectors), self.gap_limit, self.risk]

    def allows(self, x: Decision) -> bool:
        return self.within is None or bool(((self.within[0] <= x) & (x <= self.within[1])).all())

    def check(self, label: str, x: Decision, instance: Instance) -> None:
        if self.within is None:
            return
        if (lacking := x < self.within[0]).any():
            raise InputError(f"{label} leaves out {named(instance, lacking)}, which include asks for")
        if (barred := x > self.within[1]).any():
            raise InputError(f"{label} takes {named(instance, barred)}, which exclude forbids")

    def is_close(self, lower: float, upper: float | None) -> bool:
        """Whether these bounds meet a `gap_limit`, up to rounding."""
        if not self.gap_limit or upper is None or not np.isfinite(upper):
            return False
        return upper - lower <= (self.gap_limit / 100 + 1e-12) * abs(upper)


PLAIN = Request()


def check_gap_limit(gap_limit: Any) -> None:
    if not is_number(gap_limit) or not 0 <= gap_limit <= 100:
        raise InputError(f"gap_limit must be a percentage from 0 to 100, not {shown(gap_limit)}")


def _within(instance: Instance, include: Items, exclude: Items) -> Within | None:
    low, barred = read_items("include", include, instance), read_items("exclude", exclude, instance)
    if (low & barred).any():
        raise InputError(f"include and exclude both name {named(instance, low & barred)}")
    for row in formulation_of(instance).today.limits:  # a rule may still be met by taking more
        if row.passed(low[None])[0]:
            raise InfeasibleError(
                f"include: the weight of {named(instance, low)} is {row.weights[0] @ low[row.items]:.15g}, "
                f"which does not fit in {described(instance, ('limit', row.limit))} of {row.most[0]:.15g}"
            )
    return (low, 1 - barred) if low.any() or barred.any() else None
