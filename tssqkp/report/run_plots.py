"""The pictures that every job logs. Their layout is fixed, since finding one outlasts a small job."""

from __future__ import annotations

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tssqkp.report.drawing import short, styled


def convergence_plot(
    title: str, alpha: Sequence[float], rho: Sequence[float], bounds: Sequence[Sequence[float | None]]
) -> bytes:
    """An SVG of the bounds over time, and of α with the rises of ρ marked if there is any."""
    with styled():
        figure = Figure(figsize=(8, 6 if alpha else 4))
        timeline, *traces = figure.subplots(2 if alpha else 1, squeeze=False, gridspec_kw={"hspace": 0.35})[
            :, 0
        ]
        seconds, *sides = np.array(bounds, float).reshape(-1, 3).T
        for name, values in zip(("value", "proven bound"), sides, strict=True):
            timeline.step(seconds, values, ".-", where="post", label=name)
        timeline.set(title=short(title, 90), xlabel="seconds")
        timeline.legend(loc="center right")
        for axes in traces:
            axes.plot(alpha, ".-")
            for rise in rho_rises(rho):
                axes.axvline(rise, color="grey", linestyle="--", gid=f"rise-{rise}")
            axes.set(xlabel="iteration (dashed where ρ rises)", ylabel="α, the distance from consensus")
        return _saved(figure, "svg")


def distance_picture(distances: ArrayLike, labels: Sequence[int]) -> bytes:
    """A PNG of the distance matrix, with each cluster's scenarios together."""
    order = np.argsort(labels, kind="stable")
    edges = np.flatnonzero(np.diff(np.take(labels, order))) + 0.5
    with styled():
        figure = Figure()
        axes = figure.subplots()
        figure.colorbar(axes.matshow(np.asarray(distances)[np.ix_(order, order)], cmap="Blues", vmin=0))
        for draw in (axes.hlines, axes.vlines):
            draw(edges, -0.5, len(order) - 0.5, "#d55e00", linewidth=0.8)
        axes.set(title=f"Distances between {len(labels)} scenarios, by cluster", xticks=[], yticks=[])
        return _saved(figure, "png")


def rho_rises(rho: Sequence[float]) -> list[int]:
    """The iterations at which ρ is greater than it was before."""
    return [iteration for iteration in range(1, len(rho)) if rho[iteration] > rho[iteration - 1]]


def _saved(figure: Figure, kind: str) -> bytes:
    figure.savefig(file := io.BytesIO(), format=kind)
    return file.getvalue()
