import csv
import dataclasses

import pytest

import tssqkp

SMALL = ("n=6", "omega=12")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_preset_becomes_the_papers_table_with_optima_from_a_second_experiment(command):
    command("experiment=table2", *SMALL, "density=50", "seed=0,1")
    command("-m", "method=exact", *SMALL, "seed=0,1", "tracking.experiment=optima")
    printed = command("report", "tracking.experiment=table2+optima", "out=my report, é").out
    folder = command.folder / "my report, é"
    assert (folder / "index.html").as_uri() in printed
    # Each full MIP run has its own limit, the cluster run's time, and they are still one variant.
    overview = {row["variant"]: row for row in rows(folder / "overview.csv")}
    assert list(overview) == ["exact", "epha", "cluster", "medoid", "full_mip"]
    assert {row["optimum_known"] for row in overview.values()} == {"2"}
    assert rows(folder / "irregularities.csv") == []
    assert float(rows(folder / "table2-paper.csv")[0]["bound_excess_percent"]) >= 0
    logged = sorted(result["lower_bound"] for result in command.results())
    assert sorted(float(row["lower_bound"]) for row in rows(folder / "runs.csv")) == pytest.approx(logged)


def test_a_plus_in_a_name_is_part_of_it_and_a_failed_job_is_shown(command):
    command("export", *SMALL, "out=plant.json")
    command(
        "-m", "instance=file", "instance.path=plant.json,absent.json", "tracking.experiment=a+b", status=1
    )
    assert "To look at: 1" in command("report", "tracking.experiment=a+b").out
    (row,) = rows(command.folder / "report" / "irregularities.csv")
    assert row["what"] == "failed" and "absent.json" in row["detail"]


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("tracking.experiment=typo", "'typo' does not exist"),
        ("tracking.uri=sqlite:///absent.db", "no MLflow store"),
        ("out=mlflow.db", "needs a folder"),
    ],
)
def test_what_cannot_be_reported_is_named(command, word, cause):
    assert cause in command("report", word, status=2).err
    assert not (command.folder / "report").exists()


def test_a_sweep_says_how_to_report_it_and_a_bare_report_finds_it(command, monkeypatch):
    def run(method, instance, context):
        outcome = medoid(method, instance, context)
        return dataclasses.replace(outcome, metrics={"swaps": 10 + method.seed})

    medoid = tssqkp.Medoid.run
    monkeypatch.setattr(tssqkp.Medoid, "run", run)
    words = ("method=exact,medoid", "method.seed=0,1", "clusters=2", "tracking.experiment=my study")
    assert 'tssqkp report tracking.experiment="my study"' in command("-m", *SMALL, *words).out
    known = command.folder / "values.csv"
    known.write_text(f"hash,value\n{command.results()[0]['instance_hash']},1\n")
    assert "Experiment: my study. Runs: 3." in command("report", "repeats=method.seed", f"known={known}").out
    exact, pooled, other = rows(command.folder / "report" / "measures.csv")
    assert (pooled["variant"], pooled["mean_swaps"], pooled["repeats"]) == ("medoid", "10.5", "2")
    assert (float(exact["mean_cpu_seconds"]) > 0, other["variant"]) == (True, "known")

    assert "is an input" in command("report", "known=report/runs.csv", status=2).err
    assert "Did you mean method.seed" in command("report", "repeats=method.sed", status=2).err
    assert "absent.csv" in command("report", "known=absent.csv", status=2).err
