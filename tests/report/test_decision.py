"""The decision page in a real browser, and its workbook."""

import csv
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import tssqkp
from tests.report.test_browser import CHROMIUM, page  # noqa: F401
from tssqkp.app.output.console import ConsoleObserver
from tssqkp.formats.example import example
from tssqkp.planning.findings import Interval, Plan
from tssqkp.report.decision.wording import Money

FREIGHT = ("analyze", "instance=file", "instance.path=freight.xlsx")
NAMES = ["<script>document.title=1</script>", "=1+1", "007", "a, b", "{{ 7 }}", "x" * 300]
in_browser = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


@pytest.fixture
def hostile():
    """In the second scenario everything must go."""
    weights, ones = [[1] * 6, [9] * 6], np.ones(6)
    return tssqkp.Instance(
        capacity=6,
        w=ones,
        Q=10 * ones,
        a=weights,
        R=ones,
        items=NAMES,
        scenarios=["</title>", "@May"],
        name="<b>",
    )


def workbook(path):
    book = CalamineWorkbook.from_path(path)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def overflows(page):  # noqa: F811
    return page.evaluate("document.documentElement.scrollWidth > document.documentElement.clientWidth")


@in_browser
def test_the_example_goes_from_a_workbook_to_a_page_that_fetches_nothing(command, page):  # noqa: F811
    command("example", "out=freight.xlsx")
    assert "Jul " in command(*FREIGHT, "out=decision.html", "holdout=0.25", "capacities=1500,110%").out
    expected, requests = tssqkp.analyze(example(), holdout=0.25), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (command.folder / "decision.html").as_uri())
    assert requests == [address]
    assert page.locator(".names li").all_inner_texts() == list(
        np.array(expected.items)[np.flatnonzero(expected.x)]
    )
    assert page.locator("#decision dd").first.inner_text() == f"{expected.value.lower:,.2f}"
    assert page.locator("#worth dd").all_inner_texts() == [
        f"{v.lower:,.2f}" for v in (expected.vss, expected.evpi)
    ]
    worst = min(zip(expected.plans, expected.scenarios, strict=True), key=lambda pair: pair[0].profit)[1]
    assert page.locator("#scenarios td").first.inner_text() == worst
    assert (page.locator("#scenarios rect").count(), page.locator("#items tbody tr").count()) == (9, 10)
    assert page.locator("#alternatives svg").count() == 2 and "2,200" in page.inner_text("#alternatives")
    assert "Dec" in page.inner_text("#holdout") and "Dec" not in page.inner_text("#scenarios")
    assert not re.search("[Α-ω]|VSS|EVPI|CVaR", page.inner_text("body"))
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 3


@in_browser
def test_names_stay_text_and_a_large_page_stays_short(tmp_path, hostile, page):  # noqa: F811
    analysis = tssqkp.analyze(hostile, sensitivity=True)
    tssqkp.write_analysis(analysis, hostile, tmp_path / "names.html")
    page.goto((tmp_path / "names.html").as_uri())
    assert page.locator(".names li").all_inner_texts() == NAMES
    assert page.title() == "Decision for <b>" and page.locator("script, b").count() == 0
    assert not overflows(page)

    n, omega = 2000, 10_000
    large = tssqkp.Instance(capacity=n, w=np.ones(n), Q=np.ones(n), a=np.ones((1, n)))
    plans = [Plan(1 / omega, s % 977, [], list(range(0, 40, 2))) for s in range(omega)]
    x, costs = [1, 0] * (n // 2), [Interval(1, np.inf)] * n
    others = {"best_x": x, "mean_scenario_x": x[::-1], "capacities": [], "tradeoffs": [], "scenarios": None}
    stretched = replace(analysis, instance_hash=large.hash, x=x, plans=plans, reversal_costs=costs, **others)
    tssqkp.write_analysis(stretched, large, tmp_path / "large.html")
    page.goto((tmp_path / "large.html").as_uri())
    assert page.evaluate("document.body.scrollHeight") < 4500 and not overflows(page)
    assert (tmp_path / "large.html").stat().st_size < 500_000
    assert "at least 1" in page.inner_text("#items")


def test_the_workbook_and_the_csv_have_one_value_to_a_cell(tmp_path, hostile):
    analysis = tssqkp.analyze(hostile, sensitivity=True)
    for name in ("decision.xlsx", "plans.csv"):
        tssqkp.write_analysis(analysis, hostile, tmp_path / name)
    sheets = workbook(tmp_path / "decision.xlsx")
    assert dict(sheets["summary"])["expected profit"] == 57
    assert sheets["items"][1:] == [[name, "take", "no", 1, 10, 0.5, "", 9.5] for name in NAMES]
    assert sheets["scenarios"][1:] == [["@May", 0.5, 54, 0, 6], ["</title>", 0.5, 60, 0, 0]]
    assert sheets["changes"][1:] == [["@May", "remove", name] for name in NAMES]
    assert sheets["capacities"][1:3] == [[4.8, 38], [5.4, 47.5]]
    assert (tmp_path / "plans.csv").read_bytes().startswith(b"\xef\xbb\xbfscenario,")
    with (tmp_path / "plans.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [(row["scenario"], row["remove"]) for row in csv.DictReader(file)]
    assert rows == [("</title>", ""), *(("'@May", "'" * name.startswith("=") + name) for name in NAMES)]


def test_what_time_left_open_is_a_range_in_both_files(tmp_path):
    instance = tssqkp.generate(40, 20, family="balanced")
    analysis = tssqkp.analyze(instance, sensitivity=True, time_limit=0, holdout=0.2, risk=tssqkp.Risk(0.5))
    for name in ("decision.xlsx", "decision.html"):
        tssqkp.write_analysis(analysis, instance, tmp_path / name)
    assert workbook(tmp_path / "decision.xlsx")["summary"][0] == [
        "figure",
        "value, at least",
        "value, at most",
    ]
    text = (tmp_path / "decision.html").read_text(encoding="utf-8")
    assert "It is proven" not in text and not re.search(r"\b(nan|inf|None)\b", text)


def test_ctrl_c_still_writes_the_page(command, monkeypatch):
    def interrupt(_, phase):
        if phase == "sensitivity":
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(ConsoleObserver, "on_phase", interrupt)
    command("example", "out=freight.xlsx")
    command(*FREIGHT, "out=decision.html", status=130)
    text = (command.folder / "decision.html").read_text(encoding="utf-8")
    assert "3,052.50" in text and "their figures are ranges" in text


def test_a_range_is_rounded_outwards_and_a_small_profit_is_not_zero():
    money = Money(1000)
    assert money(Interval(-1.001, 1234.561)) == "−1.01 to 1,234.57"
    assert (money(0.00042), money(0), money(Interval(-np.inf, 2))) == ("0.00042", "0.00", "at most 2.00")


def test_the_answer_never_replaces_the_data(command):
    command("example", "out=freight.xlsx")
    command("example", "out=tables")
    assert "would overwrite the data" in command(*FREIGHT, "out=./freight.xlsx", status=2).err
    assert (
        "would overwrite"
        in command(*FREIGHT[:2], "instance.path=tables", "out=tables/items.csv", status=2).err
    )
    assert tssqkp.read("freight.xlsx").hash == tssqkp.read("tables").hash == example().hash
