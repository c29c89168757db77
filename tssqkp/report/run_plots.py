"""The pictures that every job logs. They are drawn directly: importing matplotlib outlasts most jobs."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.report.text import printable

Point = tuple[float, float]
Bounds = Sequence[tuple[float, float | None, float | None]]

BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#5f6b7a"
_WIDTH, _LEFT, _RIGHT = 720, 84, 692
_HEADER, _PANEL, _PLOT = 44, 264, 180
_PICTURE_SIDE = 600


def convergence_plot(title: str, alpha: Sequence[float], rho: Sequence[float], bounds: Bounds) -> bytes:
    """An SVG of α with the rises of ρ marked, and of the bounds over time. Either may be empty."""
    trace = _finite([(float(iteration), value) for iteration, value in enumerate(alpha)])
    lower = _finite([(seconds, value) for seconds, value, _ in bounds])
    upper = _finite([(seconds, value) for seconds, _, value in bounds])
    panels: list[list[str]] = []
    if trace:
        panels.append(_alpha_panel(trace, rho))
    if lower or upper:
        panels.append(_bounds_panel(lower, upper))
    if not panels:
        panels.append([_text(_WIDTH / 2, 100, "This run has no iterations and no bounds over time.")])
    height = _HEADER + _PANEL * len(panels)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="Helvetica, Arial, sans-serif" font-size="12">',
        '<rect width="100%" height="100%" fill="white"/>',
        _text(20, 28, title if len(title) <= 80 else title[:79] + "…", "start", "#1b2430", size=15),
    ]
    for index, panel in enumerate(panels):
        parts += [f'<g transform="translate(0 {_HEADER + _PANEL * index + 32})">', *panel, "</g>"]
    return "\n".join([*parts, "</svg>"]).encode()


def distance_picture(distances: ArrayLike, labels: Sequence[int]) -> bytes:
    """A PNG of the distance matrix with each cluster's scenarios together and outlined. Darker is farther."""
    from PIL import Image, ImageDraw, ImageFont

    order = np.argsort(labels, kind="stable")
    side = len(order) * (_PICTURE_SIDE // len(order)) or _PICTURE_SIDE
    shown = order[np.arange(side) * len(order) // side]
    cells = np.asarray(distances, dtype=np.float64)[np.ix_(shown, shown)]
    known = np.isfinite(cells)
    farthest = cells.max(initial=0.0, where=known) or 1.0
    shades = np.where(known, np.clip(cells / farthest, 0, 1), 1)
    picture = Image.fromarray((254 * shades).astype(np.uint8))
    ramp = np.linspace((247, 251, 255), (8, 48, 107), 255).astype(np.uint8)
    picture.putpalette(ramp.tobytes() + bytes.fromhex(ORANGE[1:]))
    edges = [0, *(np.flatnonzero(np.diff(np.asarray(labels)[shown])) + 1), side]
    draw = ImageDraw.Draw(picture)
    for start, end in pairwise(edges):
        draw.rectangle((start, start, end - 1, end - 1), outline=255, width=2 if end - start > 8 else 1)
    page = Image.new("RGB", (side + 190, side + 110), "white")
    page.paste(picture, (60, 50))
    page.paste(Image.fromarray(ramp[::-1, None]).resize((18, side)), (side + 80, 50))
    write = partial(ImageDraw.Draw(page).text, fill=GREY, font=ImageFont.load_default(14))
    write((60, 25), f"Distances between {len(order)} scenarios, with each cluster outlined", anchor="lm")
    write((60 + side / 2, side + 92), "scenarios, by cluster", anchor="mm")
    for start, end in pairwise(edges):
        if end - start >= 16:
            name, middle = str(labels[shown[start]]), (start + end) / 2
            write((60 + middle, side + 66), name, anchor="mm")
            write((50, 50 + middle), name, anchor="rm")
    greatest = cells.max(initial=0.0, where=known)
    for share in (0, 0.5, 1) if greatest else (0,):
        write((side + 104, 50 + side * (1 - share)), f"{share * greatest:.4g}", anchor="lm")
    file = io.BytesIO()
    page.save(file, "PNG", compress_level=1)
    return file.getvalue()


def rho_rises(rho: Sequence[float]) -> list[int]:
    """The iterations at which ρ is greater than it was before."""
    return [iteration for iteration in range(1, len(rho)) if rho[iteration] > rho[iteration - 1]]


@dataclass(frozen=True)
class _Frame:
    """Two axes, each running from its first tick to its last."""

    across: list[float]
    up: list[float]

    def x(self, value: float) -> float:
        return _LEFT + (_RIGHT - _LEFT) * (value - self.across[0]) / (self.across[-1] - self.across[0])

    def y(self, value: float) -> float:
        return _PLOT * (self.up[-1] - value) / (self.up[-1] - self.up[0])

    def axes(self, heading: str, label: str, legend: dict[str, str]) -> list[str]:
        parts = [_text(_LEFT, -12, heading, "start", "#1b2430", size=13)]
        parts.append(_text((_LEFT + _RIGHT) / 2, _PLOT + 36, label))
        for tick in self.up:
            parts.append(f'<path d="M{_LEFT} {self.y(tick):.1f}H{_RIGHT}" stroke="#e3e7ec"/>')
            parts.append(_text(_LEFT - 8, self.y(tick) + 4, f"{tick:,.10g}", "end"))
        parts += [_text(self.x(tick), _PLOT + 18, f"{tick:g}") for tick in self.across]
        for index, (name, colour) in enumerate(legend.items()):
            parts.append(_text(_RIGHT - 110 * index, -12, f"— {name}", "end", colour))
        return parts

    def line(self, points: Sequence[Point], colour: str) -> list[str]:
        places = [(round(self.x(x), 1), round(self.y(y), 1)) for x, y in points]
        path = " ".join(f"{x},{y}" for x, y in places)
        return [
            f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>',
            f'<circle cx="{places[-1][0]}" cy="{places[-1][1]}" r="3.5" fill="{colour}"/>',
        ]


def _alpha_panel(trace: list[Point], rho: Sequence[float]) -> list[str]:
    frame = _Frame(_ticks(0, max(trace[-1][0], 5)), _ticks(0, max(value for _, value in trace) or 1))
    rises = rho_rises(rho)
    legend = {f"ρ rises, from {rho[0]:g} to {rho[-1]:g}": ORANGE} if rises else {}
    marks = [
        f'<path class="rise" d="M{frame.x(rise):.1f} 0V{_PLOT}" stroke="{ORANGE}" stroke-dasharray="4 3"/>'
        for rise in rises
    ]
    axes = frame.axes("α, the scenarios' distance from consensus", "iteration", legend)
    return [*axes, *marks, *frame.line(trace, BLUE)]


def _bounds_panel(lower: list[Point], upper: list[Point]) -> list[str]:
    times, values = zip(*lower, *upper, strict=True)
    frame = _Frame(_ticks(0, max(times) or 1), _ticks(min(values), max(values)))
    series = [("lower bound", GREEN, lower), ("upper bound", BLUE, upper)]
    parts = frame.axes("Proven bounds", "seconds", {name: colour for name, colour, line in series if line})
    for _, colour, points in series:
        if points:
            ends = [seconds for seconds, _ in points[1:]] + [max(times)]
            steps = [
                (x, value) for (start, value), end in zip(points, ends, strict=True) for x in (start, end)
            ]
            parts += frame.line(steps, colour)
    return parts


def _ticks(low: float, high: float) -> list[float]:
    """About five round numbers that enclose the range."""
    if high - low <= 1e-9 * abs(high):
        margin = abs(high) / 100 or 1
        low, high = low - margin, high + margin
    rough = (high - low) / 5
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
    return [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _finite(points: Sequence[tuple[float, float | None]]) -> list[Point]:
    return [(x, y) for x, y in points if y is not None and math.isfinite(y)]


def _text(x: float, y: float, words: str, anchor: str = "middle", colour: str = GREY, size: int = 12) -> str:
    style = f'text-anchor="{anchor}" fill="{colour}" font-size="{size}"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(printable(words))}</text>'
