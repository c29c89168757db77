"""A planner's commands, with no word of Hydra's."""

import zipfile
from pathlib import Path

import pytest

import tssqkp
from tssqkp.formats.decisions import read_decision
from tssqkp.formats.example import example


@pytest.mark.parametrize("stem", ["week 3, [new] a=b ${x}", "out=x"])
def test_plan_writes_the_page_and_its_workbook_beside_the_file(command, stem):
    tssqkp.write(example(), command.folder / "data" / f"{stem}.xlsx")
    command("plan", "include=Flour", f"data/{stem}.xlsx")
    assert "By request it takes Flour" in Path(f"data/{stem}-decision.html").read_text(encoding="utf-8")
    x = read_decision("decision", f"data/{stem}-decision.xlsx", example(), print)
    assert x.tolist() == tssqkp.analyze(example(), include="Flour").x


def test_plan_takes_a_folder_a_capacity_and_another_out(command):
    command("example", "out=tables")
    assert "Wrote tables-decision.html and tables-decision.xlsx" in command("plan", "tables/").out
    assert "capacity 500 replaces" in command("plan", "tables", "capacity=500", "out=a.json").err
    assert Path("a.json").exists()


def test_plan_replaces_its_own_files_and_none_of_the_users(command):
    command("example", "out=freight.xlsx")
    page, book = Path("freight-decision.html"), Path("freight-decision.xlsx")
    page.write_text("my notes")
    assert "freight-decision.html would be replaced" in command("plan", "freight.xlsx", status=2).err
    assert page.read_text() == "my notes" and not book.exists()
    page.unlink()
    command("plan", "freight.xlsx")
    command("plan", "freight.xlsx", f"decision={book}")
    assert "Your plan takes" in page.read_text(encoding="utf-8")
    refusal = command("plan", "freight.xlsx", f"decision={book}", f"out={book}", status=2).err
    assert "would overwrite the data in decision" in refusal

    with zipfile.ZipFile(book) as ours:
        parts = {name: ours.read(name) for name in ours.namelist()}
    with zipfile.ZipFile(book, "w") as saved_again:
        for name, data in parts.items():
            saved_again.writestr(name, data.replace(b">12.0000<", b">16.0300<"))
    assert "freight-decision.xlsx would be replaced" in command("plan", "freight.xlsx", status=2).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["plan"], "plan takes one file"),
        (["plan", "my", "week.xlsx"], "Put quotes around"),
        (["plan", "absent.xlsx"], "absent.xlsx: no such file"),
        (["replan", "freight.xlsx"], "needs the decision and the day's figures"),
    ],
)
def test_a_wrong_command_is_explained(command, words, cause):
    assert cause in command(*words, status=2).err


def test_the_help_starts_with_each_kind_of_user(command):
    top = command("plan", "--help").out.split("\n\n")[0]
    assert top.startswith("Planners") and "tssqkp plan" in top and "Researchers" in top
