"""Where the marks of the page's charts go. The template draws them as SVG, and escapes their names.

Places are percentages across and pixels down, so that a chart fits any screen and its text keeps its size.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tssqkp.planning.findings import Interval
from tssqkp.report.decision.facts import Scenario
from tssqkp.report.decision.wording import quantity

_MOST_BARS = 250
_MOST_LABELS = 36
_LONGEST_LABEL = 12
_TOP, _BOTTOM = 8, 190


class Axis:
    """Maps values to places, from one round number to another."""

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
        self.longest = max(len(text) for _, text in self.ticks)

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

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        possible = [scenario for scenario in scenarios if scenario.plan.probability > 0]
        shares = np.array([scenario.plan.probability for scenario in possible])
        self.sampled = len(possible) > _MOST_BARS
        if self.sampled:
            ranks = np.searchsorted(shares.cumsum(), np.linspace(0, 1, _MOST_BARS)).clip(max=len(shares) - 1)
            possible, shares = [possible[rank] for rank in ranks], np.full(_MOST_BARS, 1 / _MOST_BARS)
        self.y = y = Axis([0, *(scenario.plan.profit for scenario in possible)], _BOTTOM, _TOP)
        self.labelled = len(possible) <= _MOST_LABELS
        self.numbered = self.labelled and any(len(each.name) > _LONGEST_LABEL for each in possible)
        """Names that were cut could look alike, so bars then go by their rows in the table."""
        rows = {id(scenario): str(row) for row, scenario in enumerate(scenarios, 1)}
        widths, self.bars = 100 * shares, []
        for scenario, end, width in zip(possible, widths.cumsum().tolist(), widths.tolist(), strict=True):
            gap = min(width / 6, 1) if len(possible) <= 100 else 0
            level, zero = y(scenario.plan.profit), y(0)
            label = rows[id(scenario)] if self.numbered else scenario.name
            box = end - width + gap / 2, width - gap, min(level, zero), max(abs(level - zero), 1)
            shown = label if self.labelled and width >= 2 else ""
            self.bars.append(Bar(scenario, shown, *(round(number, 2) for number in box)))


class Point(NamedTuple):
    x: Interval
    y: Interval
    is_this: bool
    """Whether it is the decision's own."""
    is_best: bool = True
    """Whether it lies on the line of best decisions."""


class Scatter:
    def __init__(self, points: Iterable[Point]) -> None:
        self.points = [point for point in points if math.isfinite(point.x.lower + point.y.lower)]
        self.path = list(pairwise(point for point in self.points if point.is_best))
        self.x = Axis((end for point in self.points for end in point.x), 0, 100, ticks=3)
        self.y = Axis((end for point in self.points for end in point.y), _BOTTOM, _TOP, ticks=4)
