"""From the study's runs to its tables."""

import re

import pytest

from experiments.study.parts import PARTS, Settings
from experiments.study.results import tables_of, write_block
from tssqkp.app.config.arguments import parse_arguments
from tssqkp.app.config.composer import Composer, config_folder
from tssqkp.app.sweep.grid import make_plan
from tssqkp.report.runs import Run


def run(method, params=None, **metrics):
    cell = {"instance": "paper", "instance_hash": "h", "n": "10", "omega": "50", "density": "25", "seed": "0"}
    every = {"method": method, **cell, **(params or {})}
    return Run("id", "study", 0, "completed", True, "", "1", every, {"seconds": 1.0, **metrics})


@pytest.mark.parametrize("part", PARTS)
def test_a_part_takes_the_runs_of_its_own_commands_and_has_a_place_in_the_manual(part, tmp_path):
    settings, composer = Settings(seeds=1), Composer()
    for sweep in settings.sweeps(part):
        overrides = parse_arguments(settings.commands(sweep, 6)[0]).overrides
        runs = [run("", each.parameters(None)) for each in make_plan(composer, overrides, True).jobs]
        other = run("epha", {**runs[0].params, "method.rho": "3"})
        assert settings.runs_of(part, [*runs, other]) == runs
    page = tmp_path / "page.md"
    page.write_bytes((config_folder().parent / "docs" / "reproduction.md").read_bytes())
    write_block(page, part, "new figures\n")
    assert f"<!-- study: {part} -->\nnew figures\n<!-- end -->" in page.read_text("utf-8")


@pytest.mark.parametrize("jobs", [1, 2, 3, 9])
def test_commands_that_run_at_once_cover_each_density_once(jobs):
    commands = Settings().commands(Settings().sweeps("tables")[0], jobs)
    shares = [word[8:].split(",") for words in commands for word in words if word.startswith("density=")]
    assert sorted(int(value) for share in shares for value in share) == [25, 50, 75, 100]


def test_the_claims_are_judged_beside_the_published_figures_of_the_same_cells():
    runs = [run("exact", lower_bound=100, upper_bound=100), run("epha", lower_bound=99)]
    for subproblems, bound in [("exact", "upper_bound"), ("epha", "estimated_upper_bound")]:
        given = {"method.subproblems": subproblems}
        runs += [run("cluster", given, lower_bound=100, **{bound: 125}), run("medoid", given, lower_bound=98)]
    tables, text = tables_of("tables", runs)
    assert [table.name for table in tables] == ["tables", "table1-paper", "table2-paper", "table3-paper"]
    assert re.search(r"decision of EPHA .*\| No \| .*\| 1% \|", text)
    assert re.search(r"is least for .*\| Yes \| 4.09%, .*\| 20%, 20.8%, 21.6% \|", text)
