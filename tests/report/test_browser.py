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
from urllib.parse import urlsplit

import pytest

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
        expect.set_options(timeout=1000 * PATIENCE_SECONDS)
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


def test_the_printed_link_shows_the_results_and_one_click_overlays_alpha(command, page):
    grid = [
        "instance=projects",
        "n=10",
        "omega=12",
        "method=epha,cluster",
        "method.rho=3,auto",
        "clusters=2,4",
    ]
    link = urlsplit(re.search(r"http://127\.0\.0\.1:5000\S+", command("-m", *grid).out)[0])
    runs = command.runs()
    with mlflow_ui(command.folder) as address:
        page.set_viewport_size({"width": 2800, "height": 1300})  # columns out of sight are not drawn
        page.goto(link._replace(netloc=address).geturl())
        for heading in ("tssqkp.status", "lower_bound", "gap_percent", "seconds"):
            expect(page.locator(".ag-header-cell").filter(has_text=heading)).to_be_in_viewport()
        for run in runs:
            name = page.get_by_role("link", name=run.info.run_name, exact=True)
            expect(name).to_be_visible()
            assert name.evaluate("link => link.scrollWidth <= link.clientWidth")
            status = page.get_by_role("gridcell", name=run.data.tags["tssqkp.status"])
            expect(status.first).to_be_visible()
        expect(page.get_by_text("projects n=10 omega=12 seed=0")).to_have_count(2 * len(runs))
        expect(page.locator(".ag-header-cell").filter(has_text="clusters")).to_have_count(1)
        page.screenshot(path=command.folder / "runs.png")

        page.locator("label:has(input[value=CHART])").click()
        card = page.get_by_test_id("experiment-view-compare-runs-card").first
        expect(card).to_contain_text("alpha")
        lines = card.locator(".scatterlayer .js-line")
        expect(lines.first).to_be_attached()
        assert len(set(lines.evaluate_all("lines => lines.map(line => line.getAttribute('d'))"))) == 2
        axes = page.get_by_test_id("experiment-view-compare-runs-card").nth(1)
        axes.scroll_into_view_if_needed()
        expect(axes.locator(".dimension")).to_have_count(3)  # the method, the value and the time
        gaps = page.get_by_test_id("experiment-view-compare-runs-card").nth(2)
        gaps.scroll_into_view_if_needed()
        expect(gaps).to_contain_text("gap_percent")
        expect(gaps.locator(".scatterlayer .point")).to_have_count(len(runs))
        page.screenshot(path=command.folder / "alpha.png")


def test_the_report_shows_its_tables_and_figures_with_no_other_file(command, printed, page, tmp_path_factory):
    command("report", f"tracking.experiment={EXPERIMENT}")
    alone = tmp_path_factory.mktemp("mailed") / "page.html"
    shutil.copy(command.folder / "report" / "index.html", alone)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(alone.as_uri())

    expect(page.locator("h1")).to_have_text(EXPERIMENT)
    expect(page.locator("#overview tbody td:nth-child(2)")).to_have_text(["exact", "epha", "cluster"])
    expect(page.locator("#table1-paper tbody tr")).to_have_count(1)
    expect(page.locator("#table2-paper td.paper", has_text="4.09").first).to_be_visible()
    for title in ("α by iteration", "Performance profiles", "Bounds over time"):
        assert page.get_by_alt_text(title).evaluate("image => image.naturalWidth") > 0
    assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
    page.screenshot(path=command.folder / "report.png", full_page=True)
