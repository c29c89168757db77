import io
import math
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from tssqkp.report.run_plots import convergence_plot, distance_picture

SVG = "{http://www.w3.org/2000/svg}"


def test_the_plot_marks_each_rise_of_rho_and_keeps_its_title_as_text():
    title = "<script>&\x1b plant"
    svg = convergence_plot(title, [1, 0.8, 0.8, 0.3, 0], [4, 4, 6, 6, 8], [(0.1, 5, None), (0.2, 7, 9)])
    root = ElementTree.fromstring(svg)
    assert len([path for path in root.iter(SVG + "path") if path.get("class") == "rise"]) == 2
    assert len(list(root.iter(SVG + "polyline"))) == 3
    assert next(root.iter(SVG + "text")).text == "<script>&  plant"


@pytest.mark.parametrize(
    ("alpha", "bounds", "lines"),
    [
        ([], [], 0),
        ([0.0], [], 1),
        ([], [(0.0, 0.0, 0.0)], 2),
        ([], [(0.5, -3.0, math.inf)], 1),
        ([], [(1e-5, 1e12, 1e12 + 1e-4)], 2),
        ([], [(0.5, None, None)], 0),
    ],
)
def test_degenerate_series_are_drawn(alpha, bounds, lines):
    svg = convergence_plot("run", alpha, [1.0] * len(alpha), bounds)
    assert len(list(ElementTree.fromstring(svg).iter(SVG + "polyline"))) == lines
    assert b"nan" not in svg


@pytest.mark.parametrize("omega", [4, 1000])
def test_the_picture_puts_a_clusters_scenarios_together(omega):
    labels = np.arange(omega) % 2
    distances = (labels[:, None] != labels).astype(float)
    picture = Image.open(io.BytesIO(distance_picture(distances, labels.tolist()))).convert("L")
    assert picture.crop((0, 0, 660, 45)).getextrema()[0] < 150  # the title
    picture = picture.crop((60, 50, 660, 650))
    assert picture.getpixel((50, 250)) == picture.getpixel((350, 550)) > 240
    assert picture.getpixel((50, 350)) == picture.getpixel((550, 250)) < 60


def test_identical_scenarios_give_a_light_picture():
    picture = Image.open(io.BytesIO(distance_picture(np.zeros((3, 3)), [0, 0, 0]))).convert("L")
    assert picture.getpixel((300, 100)) > 240


def test_the_module_imports_no_heavy_library():
    code = "import sys, tssqkp.report.run_plots; print({'matplotlib', 'mlflow'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
