"""The HTML report, in a real browser."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from lexo_stream import LEXO, detect, models

# Without these, Chromium calls home as it starts.
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
HOSTILE = ['<script>document.title="run"</script>', '"><img src=x onerror=alert(1)>', "</h3></svg>&amp;"]
JUMPING = [f"db-{number}" for number in range(17)] + HOSTILE


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """1,000 series, of which 20 jump within two points of each other and 6 flap in step."""
    rng, index = np.random.default_rng(0), np.arange(600)
    series = {f"quiet-{number}": rng.normal(100, 1, 600) for number in range(974)}
    series |= {f"flap-{number}": rng.normal(100, 1, 600) + 6 * (index // 50 % 2) for number in range(6)}
    series |= {name: rng.normal(100, 1, 600) + 8 * (index >= 424 + n % 3) for n, name in enumerate(JUMPING)}
    path = tmp_path_factory.mktemp("report") / "report.html"
    detect(pd.DataFrame(series, pd.date_range("2025-03-14", periods=600, freq="min"))).to_html(
        path, title="<b>"
    )
    return path


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def page(browser, report):
    page, trouble = browser.new_page(offline=True), []
    page.on("request", lambda request: request.url == report.as_uri() or trouble.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: trouble.append(message))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert trouble == []


def test_the_series_that_jump_together_come_first_and_their_names_stay_text(page, report):
    first = page.locator(".incident").first
    assert sorted(first.locator("h3").all_inner_texts()[:20]) == sorted(JUMPING)
    assert "2025-03-14 07:0" in first.locator("h2").inner_text()
    assert (page.title(), page.locator("img").count(), page.locator("script").count()) == ("<b>", 0, 1)
    assert page.locator("defs > g").count() == 1000
    assert report.stat().st_size < 5_000_000


def test_a_chart_is_drawn_with_its_change_in_the_right_place(page):
    chart = page.locator("figure svg").first
    whole, drawing, marker = (
        part.bounding_box() for part in (chart, chart.locator("use"), chart.locator(".m"))
    )
    assert drawing["width"] == pytest.approx(whole["width"], rel=0.1)
    middle = marker["x"] + marker["width"] / 2
    assert (middle - whole["x"]) / whole["width"] == pytest.approx(425 / 600, abs=0.01)


def test_the_filter_shows_only_matching_names(page):
    def shown(text):
        page.get_by_label("Filter by name").fill(text)
        return set(page.locator("h3").filter(visible=True).all_text_contents())

    everything = shown("")
    assert shown("FLAP-3") == {"flap-3"}
    assert shown("quiet 973") == {"quiet-973"}
    assert shown("<script") == {HOSTILE[0]}
    assert shown("nothing") == set() and page.get_by_role("status").inner_text() == "Matching series: 0"
    assert shown("") == everything > set(JUMPING)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [[], [1.0], [None] * 30, [5] * 300, [0] * 100 + [1e100] * 100])
def test_meagre_series_make_a_page(values, tmp_path):
    detect(values).to_html(tmp_path / "r.html")
    assert "nan" not in (tmp_path / "r.html").read_text()


def test_labels_make_a_page(tmp_path):
    detect(["ok"] * 100 + ["<slow>"] * 50, LEXO(models.Categorical())).to_html(tmp_path / "r.html")
    assert "Index 100" in (tmp_path / "r.html").read_text()
