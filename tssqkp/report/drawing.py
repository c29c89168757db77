"""What the report's figures share: their look, their files, and the performance profile."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from tssqkp.report.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
# Their numbers have no common factor, so that 55 lines differ in print, and the first five in both ways.
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (4, 1, 1, 1)), (0, (8, 2)))
_MARKERS = ("o", "s", "^", "D", "v", "X", "*", "P", "<", ">", "p")
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # names that hold $ stay text
    "text.usetex": False,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "legend.handlelength": 4.5,
    "lines.linewidth": 1.6,
    "lines.markersize": 6,
}


@dataclass(frozen=True)
class Picture:
    """A finished figure."""

    name: str
    title: str
    caption: str
    svg: bytes
    pdf: bytes


@contextmanager
def styled() -> Iterator[None]:
    """Figures must be both built and saved inside this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        yield


def panels(count: int, columns: int, *, shared: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure with at most `columns` panels a row, and rows that are as even as they can be."""
    rows = math.ceil(count / columns)
    columns = math.ceil(count / rows)
    figure = Figure(figsize=(10 if columns > 1 else 6.5, 2.7 * rows + 0.7), layout="constrained")
    first = figure.add_subplot(rows, columns, 1)
    scales = {"sharex": first, "sharey": first} if shared else {}
    return figure, [first, *(figure.add_subplot(rows, columns, k + 1, **scales) for k in range(1, count))]


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white",
    }


def thinning(index: int, count: int) -> dict[str, Any]:
    """Each line is thinner than the one before, so that lines which coincide all show."""
    return {"linewidth": 1.0 + 1.4 * (1 - (index + 1) / count) ** 0.5}


def short(name: str, length: int = 44) -> str:
    name = printable(name)
    return name if len(name) <= length else name[: length - 1] + "…"


def add_legend(figure: Figure, entries: Mapping[str, Artist]) -> None:
    labels = [short(label, 110) for label in entries]
    columns = max(1, min(len(labels), int(figure.get_figwidth() * 14) // (max(map(len, labels)) + 14)))
    figure.legend(list(entries.values()), labels, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(labels) / columns))


def logarithmic_x(axes: Axes, *, sparse: bool = False) -> None:
    """The default labels of a logarithmic axis are mathematical text, which is switched off."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < (20 if sparse else 200) else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def signed_logarithmic_y(axes: Axes) -> None:
    """For percentages on both sides of zero."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.7)
    low, high = axes.get_ylim()
    axes.set_ylim(min(1.3 * low, -1.3), max(1.3 * high, 1.3))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def draw_shares(
    axes: Axes, samples: Mapping[str, Sequence[float]], start: float, end: float
) -> dict[str, Artist]:
    """For each name, the share of its values up to x. An infinite value is never reached."""
    lines: dict[str, Artist] = {}
    for index, (name, values) in enumerate(samples.items()):
        reached = sorted(value for value in values if start < value < math.inf)
        at_start = sum(value <= start for value in values)
        shares = [100 * (at_start + count) / len(values) for count in range(len(reached) + 1)]
        style = line_style(index) | thinning(index, len(samples))
        # Each line has its marks at other places, so that those of lines which coincide all show.
        marks = start * (end / start) ** ((np.arange(3) + (index + 0.5) / len(samples)) / 3)
        places = np.sort([start, *reached, *marks, end])
        heights = np.take(shares, np.searchsorted(reached, places, side="right"))
        style["markevery"] = np.searchsorted(places, marks).tolist()
        (lines[name],) = axes.step(places, heights, where="post", **style)
    axes.set(ylim=(-2, 102), ylabel="instances, %")
    return lines


def draw_profile(axes: Axes, seconds: Mapping[str, Sequence[float]]) -> dict[str, Artist]:
    """Dolan and Moré's performance profile. The times are paired by position, and infinite if unfinished."""
    fastest = [max(min(times), 1e-6) for times in zip(*seconds.values(), strict=True)]
    ratios = {
        name: [
            time / best if math.isfinite(time) else math.inf
            for time, best in zip(times, fastest, strict=True)
        ]
        for name, times in seconds.items()
    }
    end = 1.3 * max([2.0, *(ratio for own in ratios.values() for ratio in own if math.isfinite(ratio))])
    lines = draw_shares(axes, ratios, 1, end)
    axes.set(xlim=(0.95, end), xlabel="time, as a multiple of the fastest")
    logarithmic_x(axes)
    return lines


def finish(figure: Figure, name: str, title: str, caption: str) -> Picture:
    svg, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    figure.set_layout_engine("none")  # the layout is done, and is the slow part
    figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(name, title, caption, svg.getvalue(), pdf.getvalue())
