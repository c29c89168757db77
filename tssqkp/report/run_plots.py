"""The pictures that every job logs. Their layout is fixed, since finding one outlasts a small job."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from tssqkp.report.drawing import saved, short, styled


def convergence_plot(
    title: str, alpha: Sequence[float], rho: Sequence[float], bounds: Sequence[Sequence[float | None]]
) -> bytes:
    """An SVG of the bounds over time, and of α with the rises of ρ marked if there is any."""
    with styled():
        figure = Figure(figsize=(8, 6 if alpha else 4))
        figure.subplots(2 if alpha else 1, gridspec_kw={"hspace": 0.35})
        timeline, *traces = figure.axes
        points = np.array(bounds, float).reshape(-1, 3)
        timeline.step(points[:, 0], points[:, 1:], ".-", where="post", label=["value", "proven bound"])
        timeline.set(title=short(title, 90), xlabel="seconds")
        timeline.legend(loc="center right")
        for axes in traces:
            axes.plot(alpha, ".-")
            for rise in rho_rises(enumerate(rho)):
                axes.axvline(rise, color="grey", linestyle="--", gid=f"rise-{rise}")
            axes.set(xlabel="iteration (dashed where ρ rises)", ylabel="α, the distance from consensus")
        return saved(figure, "svg")


def distance_picture(distances: np.ndarray, labels: Sequence[int]) -> bytes:
    """A PNG of the distance matrix, with each cluster's scenarios together."""
    order = np.argsort(labels, kind="stable")
    edges = np.flatnonzero(np.diff(np.take(labels, order))) + 0.5
    with styled():
        figure = Figure()
        axes = figure.subplots()
        figure.colorbar(axes.matshow(distances[np.ix_(order, order)], cmap="Blues", vmin=0))
        for draw in (axes.hlines, axes.vlines):
            draw(edges, -0.5, len(order) - 0.5, "#d55e00", linewidth=0.8)
        axes.set(title=f"Distances between {len(labels)} scenarios, by cluster", xticks=[], yticks=[])
        return saved(figure, "png")


def rho_rises(rho: Iterable[tuple[int, float]]) -> list[int]:
    """Of these iterations with their ρ, those at which it is greater than it was before."""
    return [iteration for (_, before), (iteration, after) in pairwise(rho) if after > before]
