"""Scenarios drawn from past cases or from estimates. The same data and seed draw the same for ever."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

from tssqkp.errors import InputError
from tssqkp.problem import checks, dates, limits
from tssqkp.problem.arrays import Floats, Indices, Mask, frozen
from tssqkp.problem.families.generator import MAX_SEED
from tssqkp.problem.instance import Instance, formulation_of, restated, scenario_source, with_scenario_source
from tssqkp.problem.sizes import check_sparse_size

NO_KIND = -1


class Draws(NamedTuple):
    """How many scenarios to draw, and from which seed."""

    omega: int = 100
    seed: int = 0


Drawn = tuple[Floats, Mask | None]
"""The loads, (limits, omega, n). If any item may be a no-show, also which ones show, (omega, n)."""


class History:
    """Past cases by kind. Their order, and what their days are called, make no difference to the draws."""

    def __init__(
        self,
        item_kinds: Indices,
        kinds: Indices,
        real: Floats,
        planned: Floats,
        days: Indices,
        day_names: Sequence[str],
    ) -> None:
        """`real` and `planned` are (limits, cases). A limit with no planned figures has NaN for them.

        `days` are positions in `day_names`, or all 0 if there are none.
        An item whose kind has no case is certain.
        """
        keys = np.vstack([kinds, *_ratios(real, planned), _is_no_show(real, planned)])
        order = np.lexsort(keys[::-1])
        self.item_kinds, self.kinds = item_kinds, kinds[order]
        self.real, self.planned = real[:, order], planned[:, order]
        self.days, self.day_names = days[order], day_names
        self._ranks = np.cumsum(np.diff(keys[:, order], prepend=-1).any(axis=0), dtype=int)

    def draw(self, random: RandomState, omega: int, w: Floats) -> Drawn:
        chances = random.random_sample((omega, 1 + len(self.item_kinds)))
        is_drawn = np.isin(self.item_kinds, self.kinds)
        kinds = np.where(is_drawn, self.item_kinds, self.kinds[0])
        cases, _ = _one_of(self.kinds, kinds, chances[:, 1:])
        if self.day_names:
            days, width = _numbered_by_cases(self.days, self._ranks), self.kinds[-1] + 1
            day = (chances[:, :1] * len(self.day_names)).astype(int)
            order = np.argsort(days, kind="stable")
            of_day, has_any = _one_of((days * width + self.kinds)[order], day * width + kinds, chances[:, 1:])
            cases[has_any] = order[of_day[has_any]]
        real, planned = _ratios(self.real, self.planned)
        loads = real[:, cases]
        for load, own, plan in zip(loads, w, planned, strict=True):
            if plan[0]:
                load[:] = own * load / plan[cases]
        loads = np.where(is_drawn, loads, w[:, None])
        no_shows, may_miss = _is_no_show(self.real, self.planned), is_drawn & w.any(axis=0)
        if not np.isin(self.kinds[no_shows], kinds[may_miss]).any():
            return loads, None
        shows = ~(no_shows[cases] & may_miss)
        return loads * shows, shows

    def split(self, share: float, random: RandomState) -> tuple[History, History]:
        """The cases to decide on, and those to test on: of the latest days, or some of each kind."""
        if not self.day_names:
            sizes = np.bincount(self.kinds)[self.kinds]
            shuffled = np.lexsort([random.random_sample(len(sizes)), self.kinds])
            place = shuffled - np.searchsorted(self.kinds, self.kinds)
            is_held = place < np.minimum(held_out(share, sizes), sizes - 1)
        else:
            count = held_out(share, len(self.day_names))
            order = dates.oldest_first(self.day_names, count) or range(len(self.day_names))
            is_held = np.isin(self.days, order[-count:])
        if is_held.all() or not is_held.any():
            raise InputError(f"{share:g} of {self.described} must leave some on each side")
        return self._part(~is_held), self._part(is_held)

    def _part(self, is_kept: Mask) -> History:
        kept, days = np.unique(self.days[is_kept], return_inverse=True)
        names = self.day_names and [self.day_names[day] for day in kept]
        cases = self.kinds[is_kept], self.real[:, is_kept], self.planned[:, is_kept]
        return History(self.item_kinds, *cases, days, names)

    @cached_property
    def described(self) -> str:
        """Such as `75 past cases on 15 days, from 2026-01-06 to 2026-04-14`."""
        text = _counted(len(self.kinds), "past case")
        if names := self.day_names:
            text += f" on {_counted(len(names), 'day')}"
            with suppress(InputError):  # dates in no certain order have no span
                order = dates.oldest_first(names, 1) or [0, -1]
                text += f", from {names[order[0]]} to {names[order[-1]]}" if names[1:] else f", {names[0]}"
        if lacking := np.isin(self.item_kinds, [NO_KIND, *self.kinds], invert=True).sum():
            text += f" (with no case of their kind, {_counted(lacking, 'item')} kept the planned figures)"
        return text


@dataclass(eq=False)
class Estimates:
    """Triangular around the planned figures, each drawn by itself."""

    low: Floats
    high: Floats
    """(limits, n)"""
    no_show: Floats
    """(n,)"""
    described = "the estimates"

    def draw(self, random: RandomState, omega: int, w: Floats) -> Drawn:
        chances = random.random_sample((omega, 1 + len(w), w.shape[1]))
        shows, u = chances[:, 0] >= self.no_show, chances[:, 1:]
        span = self.high - self.low
        rising = self.low + np.sqrt(u * span * (w - self.low))
        falling = self.high - np.sqrt((1 - u) * span * (self.high - w))
        loads = np.where(u * span < w - self.low, rising, falling).clip(self.low, self.high)
        return loads.swapaxes(0, 1) * shows, shows if self.no_show.any() else None


class Source(NamedTuple):
    """What an instance's scenarios are drawn from."""

    data: History | Estimates
    seed: int

    @property
    def described(self) -> str:
        return self.data.described

    def draw(self, omega: int, w: Floats, stream: int = 0) -> Drawn:
        """`w` is (limits, n). A larger sample extends a smaller one, and each stream is another sample."""
        omega = checks.whole_number("omega", omega, 1)
        seed = checks.whole_number("seed", self.seed, 0, MAX_SEED)
        check_sparse_size(w.shape[1], omega, recourse=4 * omega * w.size)
        return self.data.draw(RandomState([seed, stream]), omega, w)


def redrawn(instance: Instance, omega: int, stream: int = 1) -> Instance | None:
    """The instance on fresh scenarios, or None if its own were not drawn. Those are stream 0."""
    source, model = scenario_source(instance), formulation_of(instance)
    if source is None:
        return None
    loads, shows = source.draw(omega, np.array([limit.w for limit in model.limits]), stream)
    fresh = model.changed(
        limits=tuple(limits.changed(each, a=frozen(a)) for each, a in zip(model.limits, loads, strict=True)),
        probabilities=frozen(np.full(omega, 1 / omega)),
        profits=None if shows is None else frozen(model.Q.diagonal * shows),
    )
    twin = restated(instance, fresh)
    twin.scenarios = names_of_draws(omega)
    return twin


def with_cases_split(instance: Instance, share: float) -> list[Instance] | None:
    """The instance drawn from each part of `History.split`, or None if it has no history."""
    source = scenario_source(instance)
    if source is None or not isinstance(source.data, History):
        return None
    parts = source.data.split(share, RandomState(source.seed))
    halves = (with_scenario_source(instance, Source(part, source.seed)) for part in parts)
    return [redrawn(half, instance.omega, stream=0) or half for half in halves]


def held_out(share: float, total: Any) -> Any:
    """How many a share sets aside: at least one."""
    return np.maximum(1, np.floor(share * total + 0.5)).astype(int)


def names_of_draws(omega: int) -> tuple[str, ...]:
    return tuple(f"draw {number}" for number in range(1, omega + 1))


def _ratios(real: Floats, planned: Floats) -> tuple[Floats, Floats]:
    """Numerators and denominators, with 0 for no plan. What was to be 0, and was, went as planned."""
    as_planned = planned == 0
    return real + as_planned, np.nan_to_num(planned) + as_planned


def _is_no_show(real: Floats, planned: Floats) -> Mask:
    """The cases that had no load at all, though some was expected."""
    return ~real.any(axis=0) & (planned != 0).any(axis=0)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def _one_of(keys: Indices, wanted: Indices, chances: Floats) -> tuple[Indices, Mask]:
    """A position among the sorted `keys` that has each wanted one, and whether there is any."""
    first, after = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, side="right")
    return first + (chances * (after - first)).astype(int), after > first


def _numbered_by_cases(days: Indices, ranks: Indices) -> Indices:
    """The days, numbered in the order of their cases' ranks. Two days that tie have the same cases."""
    ranked = ranks[np.argsort(days, kind="stable")].astype(">u4").tobytes()
    ends = (4 * np.cumsum(np.bincount(days))).tolist()
    cases = [ranked[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return np.argsort(sorted(range(len(cases)), key=cases.__getitem__))[days]
