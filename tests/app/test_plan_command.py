"""A planner's commands, with no word of Hydra's."""

import html
import json
import re
import shlex
import signal
import zipfile
from pathlib import Path

import pytest

import tssqkp
from tssqkp.app.output.console import ConsoleObserver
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


@pytest.mark.parametrize(
    ("word", "kind"),
    [("decision=Apples,Flour", "what-if"), ("holdout=25%", "holdout"), ("capacity=95%", "what-if")],
)
def test_a_what_if_and_a_holdout_leave_the_decision_alone(command, word, kind):
    command("example", "out=freight.xlsx")
    command("plan", "freight.xlsx")
    before = decision_files()
    assert f"Wrote freight-{kind}.html and freight-{kind}.xlsx" in command("plan", "freight.xlsx", word).out
    assert decision_files() == before


def test_an_interrupted_plan_leaves_the_decision_alone(command, monkeypatch):
    command("example", "out=freight.xlsx")
    command("plan", "freight.xlsx", "include=Flour")
    before = decision_files()
    interrupt = lambda _, phase: phase == "sensitivity" and signal.raise_signal(signal.SIGINT)  # noqa: E731
    monkeypatch.setattr(ConsoleObserver, "on_phase", interrupt)
    assert "Wrote freight-interrupted.html" in command("plan", "freight.xlsx", status=130).out
    printed = command("plan", "freight.xlsx", "out=freight-decision.xlsx", status=130).out
    assert "Wrote freight-decision-interrupted.xlsx" in printed and decision_files() == before


def test_no_command_writes_over_one_of_its_inputs(command):
    command("example", "out=freight.xlsx")
    command("plan", "freight.xlsx")
    command("plan", "freight.xlsx", "decision=Apples")
    before = {path: path.read_bytes() for path in Path().glob("*.xlsx")}
    assert "freight-what-if-2.xlsx" in command("plan", "freight.xlsx", "decision=freight-what-if.xlsx").out
    assert "freight-decision-2.xlsx" in command("plan", "freight.xlsx", "start=freight-decision.xlsx").out
    Path("link.xlsx").symlink_to("freight.xlsx")
    for out in ("freight.xlsx", "link.xlsx"):
        refusal = command("export", "instance=file", "instance.path=freight.xlsx", f"out={out}", status=2)
        assert "would overwrite the data in instance.path" in refusal.err
    assert all(path.read_bytes() == data for path, data in before.items())


@pytest.mark.parametrize("words", [[], ["out=freight-decision.xlsx"]])
def test_a_workbook_that_excel_holds_is_named_before_the_solve(command, monkeypatch, words):
    command("example", "out=freight.xlsx")
    command("plan", "freight.xlsx")
    usual = Path.open

    def as_on_windows(path, mode="r", *others, **keywords):
        if path.name == "freight-decision.xlsx" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return usual(path, mode, *others, **keywords)

    monkeypatch.setattr(Path, "open", as_on_windows)
    printed = command("plan", "freight.xlsx", *words, status=1)
    assert re.search("freight-decision.xlsx.*open in Excel", printed.err) and not printed.out


def test_the_pages_commands_run_and_leave_the_decision_alone(command):
    names = ["Nuts, salted", "O'Brien & Co", "1"]
    shop = tssqkp.Instance(capacity=2, w=[1, 1, 1], Q=[1, 3, 2], a=[[1, 1, 1]], items=names)
    tssqkp.write(shop, "my shop.json")
    command("plan", "my shop.json", "risk.tail=0.5")
    page = Path("my shop-decision.html").read_text(encoding="utf-8")
    lines = [html.unescape(line) for line in re.findall("<code>(tssqkp .*?)</code>", page)]
    swap, own, smaller = (command(*shlex.split(line)[1:]).out for line in lines)
    assert all('"my shop.json" risk.tail=0.5' in line and " '" not in line for line in lines)
    assert "Taking Nuts, salted and leaving out O'Brien & Co costs 2.00" in swap
    assert "Your decision\n  items                  O'Brien & Co, 1\n" in own and "1.94 " in smaller
    assert Path("my shop-decision.html").read_text(encoding="utf-8") == page


@pytest.mark.parametrize(
    ("word", "x"),
    [
        ("include=Nuts,007", [1, 1, 0]),
        ("include=['Nuts', '007']", [1, 1, 0]),
        ("exclude='a, b'", [1, 1, 0]),
        ("decision=[1,0,1]", [1, 0, 1]),
        ("decision=007", [0, 1, 0]),
        ("decision=a, b", None),
        ("decision=[]", [0, 0, 0]),
    ],
)
def test_plan_reads_lists_as_they_are_typed(command, word, x):
    shop = tssqkp.Instance(capacity=2, w=[1] * 3, Q=[1, 2, 3], a=[[1] * 3], items=["Nuts", "007", "a, b"])
    tssqkp.write(shop, "shop.json")
    printed = command("plan", "shop.json", word, "out=a.json", "time_limit=inf", status=0 if x else 2)
    assert json.loads(Path("a.json").read_text())["x"] == x if x else "no item 'a'" in printed.err


def test_a_conflict_is_named_as_solve_names_it():
    rules = [tssqkp.Rule("must", ["A", "B"]), tssqkp.Rule("at most", ["A", "B"], 1)]
    shop = tssqkp.Instance(capacity=2, w=[1, 1], Q=[1, 1], a=[[1, 1]], items=["A", "B"], rules=rules)
    with pytest.raises(tssqkp.InfeasibleError, match=r"at most 1 of A, B.*must take A, B"):
        tssqkp.analyze(shop)


def decision_files():
    return [Path(f"freight-decision.{suffix}").read_bytes() for suffix in ("html", "xlsx")]


def test_plan_replaces_its_own_files_and_none_of_the_users(command):
    command("example", "out=freight.xlsx")
    page, book = Path("freight-decision.html"), Path("freight-decision.xlsx")
    page.write_text("my notes")
    assert "freight-decision.html would be replaced" in command("plan", "freight.xlsx", status=2).err
    assert page.read_text() == "my notes" and not book.exists()
    page.unlink()
    command("plan", "freight.xlsx")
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
        (["plan", "a.xlsx", "risk.tail=25"], "For 25%, write 0.25"),
        (["plan", "a.xlsx", "time_limt=5"], "Did you mean time_limit?"),
        (["plan", "a.xlsx", "time_limit=soon"], "time_limit should be a valid number"),
        (["replan", "freight.xlsx"], "needs the decision and the day's figures"),
    ],
)
def test_a_wrong_command_is_explained(command, words, cause):
    assert cause in command(*words, status=2).err


def test_the_help_starts_with_each_kind_of_user(command):
    top = command("plan", "--help").out.split("\n\n")[0]
    assert top.startswith("Planners") and "tssqkp plan" in top and "Researchers" in top
