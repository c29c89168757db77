"""Where the marks of the page's charts go. The template draws them as SVG, and escapes their names."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tssqkp.planning.findings import Interval
from tssqkp.report.decision.facts import Scenario
from tssqkp.report.decision.wording import quantity

_MOST_BARS = 250
_MOST_LABELS = 36


class Axis:
    """Maps values to pixels, from one round number to another."""

    def __init__(self, values: Iterable[float], start: float, end: float, ticks: int = 5) -> None:
        finite = [value for value in values if math.isfinite(value)] or [0.0]
        low, high = min(finite), max(finite)
        if high - low <= 1e-6 * abs(high):
            low, high = low - (abs(low) / 20 or 1), high + (abs(high) / 20 or 1)
        power = 10.0 ** math.floor(math.log10((high - low) / ticks))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * ticks >= high - low)
        marks = [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]
        self.start, self.end, self._low, self._high = start, end, marks[0], marks[-1]
        self.ticks = [(self(mark), quantity(mark)) for mark in marks]

    def __call__(self, value: float) -> float:
        share = (min(max(value, self._low), self._high) - self._low) / (self._high - self._low)
        return round(self.start + share * (self.end - self.start), 2)


class Bar(NamedTuple):
    scenario: Scenario
    label: str
    left: float
    width: float
    top: float
    height: float


class Bars:
    """The scenarios from worst to best, each as wide as it is likely. Of very many, evenly spaced ones."""

    def __init__(
        self, scenarios: Sequence[Scenario], left: float, right: float, bottom: float, top: float
    ) -> None:
        possible = [scenario for scenario in scenarios if scenario.probability > 0]
        shares = np.array([scenario.probability for scenario in possible])
        self.sampled = len(possible) > _MOST_BARS
        if self.sampled:
            ranks = np.searchsorted(shares.cumsum(), np.linspace(0, 1, _MOST_BARS)).clip(max=len(shares) - 1)
            possible, shares = [possible[rank] for rank in ranks], np.full(_MOST_BARS, 1 / _MOST_BARS)
        self.y = y = Axis([0, *(scenario.profit for scenario in possible)], bottom, top)
        self.labelled = len(possible) <= _MOST_LABELS
        widths = shares * (right - left)
        self.bars = []
        for scenario, end, width in zip(
            possible, (left + widths.cumsum()).tolist(), widths.tolist(), strict=True
        ):
            gap = min(width / 6, 6) if len(possible) <= 100 else 0
            level, zero = y(scenario.profit), y(0)
            label = _short(scenario.name) if self.labelled and width >= 12 else ""
            box = end - width + gap / 2, width - gap, min(level, zero), max(abs(level - zero), 1)
            self.bars.append(Bar(scenario, label, *(round(number, 2) for number in box)))


class Point(NamedTuple):
    x: Interval
    y: Interval
    is_this: bool
    """Whether it is the decision's own."""


class Scatter:
    def __init__(self, points: Iterable[Point], left: float, right: float, bottom: float, top: float) -> None:
        self.points = [point for point in points if math.isfinite(point.y.lower)]
        self.x = Axis((end for point in self.points for end in point.x), left, right, ticks=4)
        self.y = Axis((end for point in self.points for end in point.y), bottom, top, ticks=4)


def _short(name: str) -> str:
    return name if len(name) <= 12 else name[:11] + "…"
