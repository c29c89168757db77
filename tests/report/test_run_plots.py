import io
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from tssqkp.report.run_plots import convergence_plot, distance_picture


def ids(svg):
    return [element.get("id", "") for element in ElementTree.fromstring(svg).iter()]


def test_the_plot_marks_each_rise_of_rho_and_keeps_its_title_as_text():
    title = "<script>&\x1b $\\plant$ -->"
    svg = convergence_plot(title, [1, 0.8, 0.8, 0.3, 0], [4, 4, 6, 6, 8], [(0.1, 5, None), (0.2, 7, 9)])
    assert [name for name in ids(svg) if name.startswith("rise")] == ["rise-2", "rise-4"]
    assert b"<script" not in svg


@pytest.mark.parametrize(
    ("alpha", "bounds"),
    [([], []), ([math.inf], [(0.0, 0.0, 0.0)]), ([], [(0.5, -3.0, math.inf)]), ([], [(0.5, None, None)])],
)
def test_degenerate_series_are_drawn(alpha, bounds):
    svg = convergence_plot("run", alpha, [1.0] * len(alpha), bounds)
    assert sum(name.startswith("axes") for name in ids(svg)) == 1 + len(alpha)


@pytest.mark.parametrize("omega", [4, 1000])
def test_the_picture_puts_a_clusters_scenarios_together(omega):
    labels = np.arange(omega) % 2
    distances = (labels[:, None] != labels).astype(float)
    picture = Image.open(io.BytesIO(distance_picture(distances, labels.tolist()))).convert("L")
    assert picture.getpixel((200, 150)) == picture.getpixel((400, 350)) > 240
    assert picture.getpixel((200, 350)) == picture.getpixel((400, 150)) < 60
