"""What a user sees in a browser after a study: the printed MLflow link, and the report."""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from math import inf
from urllib.parse import urlsplit

import pytest

import tssqkp

sync_api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
expect = sync_api.expect

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
EXPERIMENT = "<i>tour</i> & 'é'"
PATIENCE_SECONDS = 60

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on PATH")


@pytest.fixture
def page():
    with sync_api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        expect.set_options(timeout=500 * PATIENCE_SECONDS)
        yield page
        browser.close()


@pytest.fixture
def printed(command):
    grid = ["method=exact,epha,cluster", "n=10", "omega=50", "density=25", "seed=1"]
    return command("-m", *grid, f"tracking.experiment={EXPERIMENT}").out


@contextmanager
def mlflow_ui(folder):
    """A bare `mlflow ui`, but for its port and its number of workers. It inherits the guards."""
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        address = f"127.0.0.1:{placeholder.getsockname()[1]}"
    words = [sys.executable, "-m", "mlflow", "ui", "--port", address.partition(":")[2], "--workers", "1"]
    environment = {**os.environ, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with (folder / "ui.log").open("w") as log:
        server = subprocess.Popen(
            words, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
        )
    try:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not answers(address):
            assert server.poll() is None and time.monotonic() < deadline, (folder / "ui.log").read_text()
            time.sleep(0.2)
        yield address
    finally:
        with suppress(ProcessLookupError):
            os.killpg(server.pid, signal.SIGKILL)
        server.wait()


def answers(address):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with suppress(OSError), direct.open(f"http://{address}/health", timeout=5):
        return True
    return False


def is_whole(text):
    """Whether nothing cuts the element's text short: neither itself nor a cell around it."""
    return text.evaluate(
        """element => {
            const range = document.createRange();
            range.selectNodeContents(element);
            const cell = element.closest('.ag-cell').getBoundingClientRect();
            const end = range.getBoundingClientRect().right;
            return end <= cell.right && element.scrollWidth <= element.clientWidth;
        }"""
    )


def test_the_printed_link_keeps_its_columns_and_charts(command, page, monkeypatch):
    grid = [
        "instance=projects",
        "n=10",
        "omega=12",
        "method=epha,cluster",
        "clusters=2,4",
        "method.rho=3,auto",
    ]
    printed = command("-m", *grid).out
    link = urlsplit(re.search(r"http://127\.0\.0\.1:5000\S+", printed)[0])
    button = re.search(r'Click "(.*?)"', printed)[1]
    # A later job, which the fallback makes optimal, must not change the sweep's view.
    monkeypatch.setattr(tssqkp.EPHA, "run", lambda *_: tssqkp.Outcome(None, "time_limit", inf))
    command("method=epha", "n=5", "omega=3")
    runs = command.runs()

    def assert_list():
        for heading in (
            "tssqkp.status",
            "tssqkp.fallback",
            "lower_bound",
            "gap_percent",
            "seconds",
            "clusters",
        ):
            expect(page.locator(".ag-header-cell").filter(has_text=heading)).to_be_in_viewport()
        for run in runs:
            name = page.get_by_role("link", name=run.info.run_name, exact=True)
            expect(name).to_be_visible()
            assert is_whole(name)
        assert is_whole(page.get_by_text("decision and bound"))
        gaps = page.locator('.ag-cell[col-id*="gap_percent"]').all_inner_texts()
        expected = [run.data.metrics["gap_percent"] for run in runs]
        assert sorted(float(gap[:6]) for gap in gaps) == pytest.approx(sorted(expected), abs=0.01)

    with mlflow_ui(command.folder) as address:
        page.set_viewport_size({"width": 3400, "height": 1300})  # columns out of sight are not drawn
        page.goto(link._replace(netloc=address).geturl())
        assert_list()
        page.screenshot(path=command.folder / "runs.png")
        page.get_by_role("button", name=button).click()
        expect(page.get_by_role("button", name=button)).to_have_count(0)
        page.reload()
        assert_list()
        page.get_by_role("link", name=runs[0].info.run_name, exact=True).click()
        expect(page.get_by_role("tab", name="Artifacts")).to_be_visible()
        page.go_back()
        assert_list()

        page.locator("label:has(input[value=CHART])").click()
        cards = page.get_by_test_id("experiment-view-compare-runs-card")
        expect(cards.first).to_contain_text("alpha")
        lines = cards.first.locator(".scatterlayer .js-line")
        expect(lines.first).to_be_attached()
        assert len(set(lines.evaluate_all("lines => lines.map(line => line.getAttribute('d'))"))) == 2
        page.screenshot(path=command.folder / "charts.png")
        for place, metric in enumerate(("gap_percent", "seconds"), 1):
            cards.nth(place).scroll_into_view_if_needed()
            expect(cards.nth(place)).to_contain_text(f"clusters vs. {metric}")
            expect(cards.nth(place).locator(".scatterlayer .point")).to_have_count(2)


def test_the_report_shows_its_tables_and_figures_with_no_other_file(command, printed, page, tmp_path_factory):
    command("report", f"tracking.experiment={EXPERIMENT}")
    alone = tmp_path_factory.mktemp("mailed") / "page.html"
    shutil.copy(command.folder / "report" / "index.html", alone)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())

    expect(page.locator("h1")).to_have_text(EXPERIMENT)
    expect(page.locator("#overview tbody td:nth-child(2)")).to_have_text(["exact", "epha", "cluster"])
    expect(page.locator("#setup tbody tr").nth(1)).to_contain_text(re.compile("Progressive hedging.*600 s"))
    expect(page.get_by_text("too few pairs")).to_be_visible()
    expect(page.locator("#table1-paper tbody tr")).to_have_count(1)
    expect(page.locator("#table2-paper td.paper", has_text="4.09").first).to_be_visible()
    for title in ("α by iteration", "Performance profiles", "Bounds over time"):
        assert page.get_by_alt_text(title).evaluate("image => image.naturalWidth") > 0
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    page.screenshot(path=command.folder / "report.png", full_page=True)
