"""What the report's figures share: their look, their files, and the performance profile."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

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


class Picture(NamedTuple):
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
    scales = first if shared else None
    for place in range(1, count):
        figure.add_subplot(rows, columns, place + 1, sharex=scales, sharey=scales)
    return figure, figure.axes


def line_style(index: int, depth: float = 0.8) -> dict[str, Any]:
    """A line is thinner at a greater `depth`, up to 1, so that lines which coincide all show."""
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white",
        "linewidth": 1.0 + 1.4 * (1 - depth) ** 0.5,
    }


def short(name: str, length: int = 44) -> str:
    name = printable(name)
    return name if len(name) <= length else name[: length - 1] + "…"


def _add_legend(figure: Figure) -> None:
    """One entry for each label that a line of any panel has."""
    lines = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    labels = [short(label, 110) for label in lines]
    columns = max(1, min(len(labels), int(figure.get_figwidth() * 14) // (max(map(len, labels)) + 14)))
    figure.legend(lines.values(), labels, loc="outside lower center", ncols=columns)
    figure.set_figheight(figure.get_figheight() + 0.18 * math.ceil(len(labels) / columns))


def logarithmic_x(axes: Axes, *, sparse: bool = False) -> None:
    """The default labels of a logarithmic axis are mathematical text, which is switched off."""
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < (20 if sparse else 200) else (1,)))
    axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")


def signed_logarithmic_y(axes: Axes) -> None:
    """For percentages on both sides of zero."""
    axes.set_yscale("symlog", linthresh=1, linscale=0.7)
    low, high = axes.get_ylim()
    axes.set_ylim(1.3 * min(low, -1), 1.3 * max(high, 1))
    axes.yaxis.set_major_formatter("{x:g}")


def draw_shares(axes: Axes, samples: dict[str, np.ndarray], start: float, least_end: float) -> None:
    """For each name, the share of its values up to x. An infinite value is never reached."""
    every = np.concatenate(list(samples.values()))
    end = 1.3 * every.max(initial=least_end, where=np.isfinite(every))
    for index, (name, values) in enumerate(samples.items()):
        depth = (index + 1) / len(samples)
        # Each line has its marks at other places, so that those of lines which coincide all show.
        marks = start * (end / start) ** ((np.arange(3) + 0.9 * depth) / 3)
        places = np.unique([start, *values.clip(start, end), *marks, end])
        shares = 100 * np.sort(values).searchsorted(places, "right") / len(values)
        style = line_style(index, depth)
        axes.step(places, shares, where="post", label=name, markevery=np.isin(places, marks), **style)
    axes.set(xlim=(0.95 * start, end), ylim=(-2, 102), ylabel="instances, %")
    logarithmic_x(axes)


def draw_profile(axes: Axes, seconds: dict[str, np.ndarray]) -> None:
    """Dolan and Moré's performance profile. The times are paired by position, and infinite if unfinished."""
    fastest = np.nan_to_num(np.min(list(seconds.values()), axis=0)).clip(1e-6)
    draw_shares(axes, {name: times / fastest for name, times in seconds.items()}, 1, 2.0)
    axes.set_xlabel("time, as a multiple of the fastest")


def finish(figure: Figure, name: str, title: str, caption: str) -> Picture:
    _add_legend(figure)
    svg = saved(figure, "svg", Date=None, Creator=None, Type=None, Format=None)
    figure.set_layout_engine("none")  # the layout is done, and is the slow part
    return Picture(name, title, caption, svg, saved(figure, "pdf", CreationDate=None))


def saved(figure: Figure, kind: str, **metadata: None) -> bytes:
    figure.savefig(file := io.BytesIO(), format=kind, metadata=metadata)
    return file.getvalue()
