"""The decision page in a real browser, and its workbook."""

import csv
import html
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
from tssqkp.planning.findings import Interval, Trial, difference
from tssqkp.planning.trials import estimate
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
    return {
        name: book.get_sheet_by_name(name, load_merged_cells=False).to_python() for name in book.sheet_names
    }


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
    assert page.locator("#caution svg").count() == 1 and "2,200" in page.inner_text("#capacities")
    assert "Dec" in page.inner_text("#holdout") and "Dec" not in page.inner_text("#scenarios")
    assert not re.search("[Α-ω]|VSS|EVPI|CVaR", page.inner_text("body"))
    assert 2 <= len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))) <= 4


@in_browser
def test_names_stay_text_and_a_large_page_stays_short(tmp_path, hostile, page):  # noqa: F811
    analysis = tssqkp.analyze(hostile, sensitivity=True)
    tssqkp.write_analysis(analysis, hostile, tmp_path / "names.html")
    page.goto((tmp_path / "names.html").as_uri())
    assert page.locator(".names li").all_inner_texts() == NAMES
    assert page.title() == "Decision for <b>" and page.locator("b").count() == 0
    assert page.locator("script").count() == 1  # the search
    assert not overflows(page)

    n, omega = 2000, 2000
    large = tssqkp.Instance(capacity=n, w=np.ones(n), Q=np.ones(n), a=np.ones((1, n)))
    changes = {"probability": 1 / omega, "remove": list(range(0, 40, 2))}
    plans = [replace(analysis.plans[0], profit=s % 977, **changes) for s in range(omega)]
    x, costs = [1, 0] * (n // 2), [Interval(1, np.inf)] * n
    others = {"best_x": x, "mean_scenario_x": x[::-1], "capacities": [], "tradeoffs": []}
    others |= {"scenarios": list(map(str, range(omega))), "reversal_changes": [[0]] * n}
    stretched = replace(analysis, instance_hash=large.hash, x=x, plans=plans, reversal_costs=costs, **others)
    tssqkp.write_analysis(stretched, large, tmp_path / "large.html")
    page.goto((tmp_path / "large.html").as_uri())
    assert page.evaluate("document.body.scrollHeight") < 5000 and not overflows(page)
    assert (tmp_path / "large.html").stat().st_size < 5_000_000
    assert "at least 1" in page.inner_text("#items")


def shown(page, analysis, instance, folder, width=1400):  # noqa: F811
    tssqkp.write_analysis(analysis, instance, folder / "page.html")
    page.set_viewport_size({"width": width, "height": 640})
    page.goto((folder / "page.html").as_uri())


@in_browser
def test_your_plan_is_no_recommendation_and_has_the_best_beside_it(tmp_path, page):  # noqa: F811
    shop = tssqkp.Instance(capacity=1, w=[1, 1], Q=[30, 50], a=[[1, 1]], R=[30, 50], items=["mine", "better"])
    shown(page, tssqkp.analyze(shop, [1, 0], sensitivity=True), shop, tmp_path)
    assert page.inner_text("#decision h2") == "Your plan takes 1 of the 2 items"
    assert page.locator("#decision tr.this td").all_inner_texts()[1:] == ["30.00", "50.00", "20.00"]
    assert (page.inner_text("#yours li"), page.inner_text("#best li")) == ("mine", "better")
    assert "Your plan's expected profit is 30.00" in page.inner_text("#capacities")
    assert "Your plan earns 20.00 less" in page.inner_text("#alerts")
    assert page.locator("#changes li").all_inner_texts() == ["Leave out mine.", "Take better."]
    assert "Cost of" not in page.inner_text("#items")


@in_browser
def test_the_search_puts_exact_matches_first_and_ignores_accents(tmp_path, page):  # noqa: F811
    names = [*(f"item {number}" for number in range(99, 0, -1)), "Müller"]
    rule = tssqkp.Rule("at most", names[-8:], 8)
    shop = tssqkp.Instance(capacity=100, w=[1] * 100, Q=[1] * 100, a=[[1] * 100], items=names, rules=[rule])
    shown(page, tssqkp.analyze(shop), shop, tmp_path)
    whole_rule = f"at most 8 of {', '.join(names[-8:])}"
    for typed, first in (("7", "item 7"), ("Item 7", "item 7"), ("muller", "Müller")):
        page.fill("#search input", typed)
        found = page.locator("main tbody tr:visible td:first-child").all_inner_texts()
        assert found[0] == first and whole_rule in found


@in_browser
def test_every_plan_unfolds_can_be_searched_and_prints(tmp_path, page):  # noqa: F811
    n, omega, ones = 40, 30, np.ones(40)
    weights = [[100 if i < 10 + s else 1 for i in range(n)] for s in range(omega)]
    names = [f"part {i:02}" for i in range(n)]
    shop = tssqkp.Instance(capacity=n, w=ones, Q=10 * ones, a=weights, R=ones, items=names)
    shown(page, tssqkp.analyze(shop), shop, tmp_path)
    assert "part 38" not in page.inner_text("#scenarios")
    page.locator("#scenarios td summary").first.click()
    assert "part 37, part 38" in page.inner_text("#scenarios")
    page.fill("#search input", "PART 37")
    assert page.locator("main tbody tr:visible td:first-child").all_inner_texts() == ["part 37", "29", "28"]
    page.fill("#search input", "")
    assert page.locator("#scenarios tbody tr:visible").count() == 12
    page.emulate_media(media="print")
    assert page.locator("#scenarios tbody tr:visible").count() == omega


@in_browser
def test_on_a_phone_bad_news_comes_first_and_text_keeps_its_size(tmp_path, page):  # noqa: F811
    """The press was too heavy in two of the first six months, and in neither of the last two."""
    months = [f"A long name for the month number {month}" for month in range(8)]
    weights = [[12 if month < 2 else 5, 5] for month in range(8)]
    shop = tssqkp.Instance(capacity=9, w=[5, 5], Q=[2e4, 1e4], a=weights, R=[9e4, 9e4], scenarios=months)
    shown(page, tssqkp.analyze(shop, holdout=0.25, sensitivity=True), shop, tmp_path, width=360)
    verdict = page.locator("#alerts")
    assert "did worse than the plan for the average, by 10,000.00" in verdict.inner_text()
    assert sum(verdict.bounding_box()[key] for key in ("y", "height")) < 640 and not overflows(page)
    assert page.locator("#scenarios .label text").all_text_contents() == list("123456")
    heights = "texts => texts.map(text => text.getBoundingClientRect().height).filter(Boolean)"
    assert min(page.locator("svg text").evaluate_all(heights)) >= 12
    assert page.locator("#scenarios rect.bad").count() == 6  # they all tie


def test_a_capacity_that_was_never_solved_shows_no_proven_change(tmp_path):
    instance = tssqkp.generate(12, 5, family="balanced")
    analysis = tssqkp.analyze(instance, capacities=["50%", "200%"], time_limit=0)
    tssqkp.write_analysis(analysis, instance, tmp_path / "page.html")
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<th>Change" not in text and "2 other capacities of weight are left out" in text
    assert difference(Interval(-np.inf, 7), Interval(5, 5)) == (-np.inf, 2)


def test_the_workbook_and_the_csv_have_one_value_to_a_cell(tmp_path, hostile):
    analysis = tssqkp.analyze(hostile, sensitivity=True)
    for name in ("decision.xlsx", "plans.csv"):
        tssqkp.write_analysis(analysis, hostile, tmp_path / name)
    sheets = workbook(tmp_path / "decision.xlsx")
    assert dict(sheets["summary"])["expected profit"] == 57
    assert sheets["items"][1:] == [[name, "take", "no", 1, 10, 0.5, 9.5] for name in NAMES]
    assert sheets["scenarios"][1:] == [["@May", 0.5, 54, 0, 6, -6], ["</title>", 0.5, 60, 0, 0, 0]]
    assert sheets["changes"][1:] == [["@May", "remove", name] for name in NAMES]
    assert sheets["capacities"][1:3] == [[4.8, 38, "weight"], [5.4, 47.5, "weight"]]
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
    assert f"{tssqkp.analyze(example()).value.lower:,.2f}" in text and "Time ran out before all the" in text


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


def text_of(analysis, instance, folder):
    tssqkp.write_analysis(analysis, instance, folder / "page.html")
    body = (folder / "page.html").read_text(encoding="utf-8").partition("<body>")[2].partition("<script>")[0]
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", body).split()))


def test_the_freight_page_answers_the_next_questions(tmp_path):
    text = text_of(tssqkp.analyze(example(), sensitivity=True), example(), tmp_path)
    assert "Flour 480 590 never 57.50 leave out Coffee, Olive oil" in text
    assert "1,900 (−5%) 2,921.67 −120.83" in text and "Apples with Melons 80.00" in text
    assert "own profit 3,040.00 Pairs 70.00 Late changes, on average −67.50 Expected profit 3,042.50" in text
    assert "all figures are known before" in text and "breaks a limit in 3 of the 12 scenarios" in text
    assert "Taking Flour costs 57.50" in text_of(
        tssqkp.analyze(example(), include="Flour"), example(), tmp_path
    )


def test_no_two_sentences_run_together(tmp_path):
    instance = example("theatre")
    analysis = tssqkp.analyze(instance, holdout=0.25, fresh=30, sensitivity=True)
    assert not re.findall(r"\w+\.[A-Z][a-z]+ ", text_of(analysis, instance, tmp_path))


def test_each_load_stands_against_its_own_scenarios_capacity(tmp_path):
    weight = tssqkp.Limit("weight", 10, [9], [[8], [11]], scenario_capacities=[9, 12], booking_limit="125%")
    flight = tssqkp.Instance(limits=[weight], Q=[5])
    text = text_of(tssqkp.analyze(flight), flight, tmp_path)
    assert "9 planned. The capacity varies from 9 to 12, with the scenario. Up to 12.5 may be planned" in text
    assert "8 of 9" in text and "11 of 12" in text and "of 10" not in text


@pytest.mark.parametrize("test", ["holdout", "fresh"])
def test_a_test_that_is_well_below_the_headline_is_an_alert_everywhere(tmp_path, test):
    shop = tssqkp.Instance(capacity=1, w=[1], Q=[100], a=[[1]] * 20 + [[1], [2]] * 20)
    seen, unseen = shop.subset(range(20)), shop.subset(range(20, 60))
    analysis = tssqkp.analyze(seen, **{test: unseen})
    alert = "50% below its expected profit of 100.00" if test == "holdout" else "100.00 is too hopeful"
    assert alert in text_of(analysis, seen, tmp_path).partition("Take 1 of")[0]
    tssqkp.write_analysis(analysis, seen, tmp_path / "book.xlsx")
    assert alert in workbook(tmp_path / "book.xlsx")["summary"][1][1]


def test_unproven_figures_are_never_a_mean_or_a_ranking(tmp_path):
    analysis = tssqkp.analyze(example(), sensitivity=True)
    unsolved = Trial(Interval(-16019, 47000), Interval(-16019, 47000), [-16020, -16018], [], [], None)
    fresh = estimate(unsolved, 0.95)
    costs = [Interval(0, 2.72), Interval(0, np.inf), *analysis.reversal_costs[2:]]
    cut = replace(analysis, fresh=fresh, reversal_costs=costs, unproven=2)
    text = text_of(cut, example(), tmp_path)
    assert fresh.mean is None and "16,0" not in text and "were not solved in time" in text
    assert text.startswith("Decision for freight Time ran out") and "closest calls" not in text
    assert "Apples 340 520 never at most 2.72" in text and "Cheese 210 380 never not solved in time" in text
