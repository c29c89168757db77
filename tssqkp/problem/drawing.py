"""Scenarios drawn from past cases or from estimates. The same data and seed draw the same for ever."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem import checks, limits
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.families.generator import MAX_SEED
from tssqkp.problem.instance import Instance, formulation_of, restated, scenario_source
from tssqkp.problem.sizes import check_sparse_size

Indices = NDArray[np.intp]
NO_KIND = -1


class Draws(NamedTuple):
    """How many scenarios to draw, and from which seed."""

    omega: int = 100
    seed: int = 0


class Drawn(NamedTuple):
    loads: Floats
    """(limits, omega, n)"""
    shows: NDArray[np.bool_] | None = None
    """(omega, n), if any item may be a no-show."""


class History:
    """Past cases by kind. Their order, and what their days are called, make no difference to the draws."""

    def __init__(
        self, item_kinds: Indices, kinds: Indices, real: Floats, planned: Floats, days: Indices | None
    ) -> None:
        """`real` and `planned` are (limits, cases). A limit with no planned figures has NaN for them."""
        keys = np.vstack([kinds, real, np.nan_to_num(planned)])
        order = np.lexsort(keys[::-1])
        self.item_kinds, self.kinds = item_kinds, kinds[order]
        self.real, self.planned = real[:, order], planned[:, order]
        self.days = None
        if days is not None:
            ranks = np.cumsum(np.diff(keys[:, order], prepend=-1.0).any(axis=0), dtype=np.intp)
            self.days = _numbered_by_cases(days[order], ranks)

    def draw(self, random: np.random.RandomState, omega: int, w: Floats) -> Drawn:
        chances = random.random_sample((omega, 1 + len(self.item_kinds)))
        kinds = np.maximum(self.item_kinds, 0)
        cases, _ = _one_of(self.kinds, kinds, chances[:, 1:])
        if self.days is not None:
            width = self.kinds[-1] + 1
            day = (chances[:, :1] * (self.days.max() + 1)).astype(np.intp)
            order = np.argsort(self.days, kind="stable")
            of_day, has_any = _one_of(
                (self.days * width + self.kinds)[order], day * width + kinds, chances[:, 1:]
            )
            cases[has_any] = order[of_day[has_any]]
        loads = self.real[:, cases]
        for load, own, planned in zip(loads, w, self.planned, strict=True):
            if not np.isnan(planned[0]):
                load[:] = own * load / planned[cases]
        return Drawn(np.where(self.item_kinds == NO_KIND, w[:, None], loads))


@dataclass(frozen=True, eq=False)
class Estimates:
    """Triangular around the planned figures, each drawn by itself."""

    low: Floats
    high: Floats
    """(limits, n)"""
    no_show: Floats
    """(n,)"""

    def draw(self, random: np.random.RandomState, omega: int, w: Floats) -> Drawn:
        chances = random.random_sample((omega, 1 + len(w), w.shape[1]))
        shows, u = chances[:, 0] >= self.no_show, chances[:, 1:]
        span = self.high - self.low
        rising = self.low + np.sqrt(u * span * (w - self.low))
        falling = self.high - np.sqrt((1 - u) * span * (self.high - w))
        loads = np.where(u * span < w - self.low, rising, falling).clip(self.low, self.high)
        return Drawn(loads.transpose(1, 0, 2) * shows, shows if self.no_show.any() else None)


@dataclass(frozen=True, eq=False)
class Source:
    """What an instance's scenarios are drawn from."""

    data: History | Estimates
    seed: int

    def draw(self, omega: int, w: Floats, stream: int = 0) -> Drawn:
        """`w` is (limits, n). A larger sample extends a smaller one, and each stream is another sample."""
        omega = checks.whole_number("omega", omega, 1)
        seed = checks.whole_number("seed", self.seed, 0, MAX_SEED)
        check_sparse_size(w.shape[1], omega, recourse=4 * omega * w.size)
        return self.data.draw(np.random.RandomState([seed, stream]), omega, w)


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


def names_of_draws(omega: int) -> tuple[str, ...]:
    return tuple(f"draw {number}" for number in range(1, omega + 1))


def _one_of(keys: Indices, wanted: Indices, chances: Floats) -> tuple[Indices, NDArray[np.bool_]]:
    """A position among the sorted `keys` that has each wanted one, and whether there is any."""
    first, after = np.searchsorted(keys, wanted), np.searchsorted(keys, wanted, side="right")
    return first + (chances * (after - first)).astype(np.intp), after > first


def _numbered_by_cases(days: Indices, ranks: Indices) -> Indices:
    """The days, numbered in the order of their cases' ranks. Two days that tie have the same cases."""
    ranked = ranks[np.argsort(days, kind="stable")].astype(">u4").tobytes()
    ends = (4 * np.cumsum(np.bincount(days))).tolist()
    cases = [ranked[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    return np.argsort(sorted(range(len(cases)), key=cases.__getitem__))[days]
