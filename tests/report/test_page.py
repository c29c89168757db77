import csv
import re

import numpy as np
import pytest

from tssqkp import TssqkpError
from tssqkp.report.drawing import draw_profile, line_style, panels
from tssqkp.report.figures import figures
from tssqkp.report.page import write_report
from tssqkp.report.study import shared_instances

NAME = r"=1+1 <b>&amp; $\input{x}$ 5% _é_ 工場"


def report(record, folder):
    write_report(record.study(), folder)
    return (folder / "index.html").read_text("utf-8")


def test_the_page_has_every_figure_needs_no_other_file_and_keeps_names_as_text(new_experiment, tmp_path):
    record = new_experiment(NAME)
    named = {"instance_name": NAME, "instance": "file"}
    series = {"alpha": [1, 0.5, 0], "rho": [2, 3, 3], "progress_lower_bound": [5, 9]}
    record.run(NAME, lower_bound=9, seconds=1, iterations=2, series=series, params=named)
    for clusters in (2, 3):
        record.run(
            "cluster", lower_bound=8, upper_bound=10, seconds=1, params={**named, "clusters": clusters}
        )
    page = report(record, tmp_path)

    assert "<b>" not in page
    assert "<h1>=1+1 &lt;b&gt;&amp;amp;" in page
    assert [source[:5] for source in re.findall('src="(.*?)"', page)] == ["data:"] * 4
    assert {link[:5] for link in re.findall('href="([^#].*?)"', page)} == {"data:"}
    assert all((tmp_path / name).is_file() for name in re.findall('download="(.*?)"', page))
    for figure in ("profiles", "alpha", "bounds", "clusters"):
        assert (tmp_path / f"{figure}.pdf").read_bytes().startswith(b"%PDF")
    latex = (tmp_path / "overview.tex").read_text("utf-8")
    assert r"\textless{}b\textgreater{}\&amp; \$\textbackslash{}input\{x\}\$ 5\% \_é\_" in latex
    with (tmp_path / "runs.csv").open(encoding="utf-8") as file:
        assert {row["name"] for row in csv.DictReader(file)} == {"'" + NAME}


def test_a_new_report_removes_the_old_ones_tables_and_nothing_else(record, new_experiment, tmp_path):
    record.run("exact", status="optimal", lower_bound=1, upper_bound=1, seconds=1)
    report(record, tmp_path)
    assert (tmp_path / "table1-paper.tex").exists()
    (tmp_path / "ablation.csv").write_text("the user's own")
    failures = new_experiment("only failures")
    failures.run("epha", status="failed", error="no such file", params={"instance_hash": ""})
    assert "no such file" in report(failures, tmp_path)
    assert not (tmp_path / "table1-paper.tex").exists()
    assert (tmp_path / "ablation.csv").exists()


def test_a_file_in_the_folders_place_is_named(record, tmp_path):
    record.run("epha", lower_bound=1, seconds=1)
    (tmp_path / "taken").touch()
    with pytest.raises(TssqkpError, match=r"cannot write .*taken"):
        report(record, tmp_path / "taken")


def test_the_profile_counts_an_unfinished_run_against_its_method():
    _, (axes,) = panels(1, 1)
    draw_profile(axes, {"steady": np.array([2, 2]), "fast": np.array([1, np.inf])})
    lines = {line.get_label(): line for line in axes.lines}
    assert {(x >= 2, y) for x, y in lines["steady"].get_xydata()} == {(False, 50), (True, 100)}
    assert max(lines["fast"].get_ydata()) == 50


def test_profiles_compare_variants_only_on_the_instances_that_they_share(record):
    ran = {
        0: "exact epha",
        1: "exact epha",
        2: "exact epha",
        3: "cluster medoid",
        4: "epha",
        5: "exact",
        6: "exact",
    }
    for seed, methods in ran.items():
        for method in methods.split():
            record.run(method, seed, lower_bound=1, seconds=1)
    record.run("epha", 5, status="failed")
    record.run("epha", 6, status="interrupted")
    study = record.study()
    found = [
        ([v.label for v in own], [case.seed for case in cases])
        for own, cases in shared_instances(study.cases, study.variants)
    ]
    assert found == [(["exact", "epha"], [0, 1, 2, 5]), (["cluster", "medoid"], [3])]
    (first, second), undrawn = figures(study)
    assert undrawn["α by iteration"] == "no run has iterations of hedging"
    assert "4 of the study's 7" in first.caption
    assert (second.name, "1 of the study's 7" in second.caption) == ("profiles-2", True)


def test_lines_differ_without_their_colours():
    assert len({(style["linestyle"], style["marker"]) for style in map(line_style, range(55))}) == 55


def test_the_page_says_what_was_run_where_and_when(record, tmp_path):
    for method in ("epha", "cluster"):
        given = {"time_limit": 7.5, "solver": "native", "fallback": False}
        record.run(method, lower_bound=1, seconds=1, params=given)
    text = " ".join(re.sub("<.*?>", " ", report(record, tmp_path)).split())
    for words in ("quadratic knapsack", "with 10 items and 50 scenarios", "Run on 19", "too few pairs"):
        assert words in text
    assert re.search(r"epha Progressive hedging [\w ,]+ native 7.5 s off", text)
