"""The HTML report, in a real browser."""

import os
import shutil
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from typer.testing import CliRunner

from lexo_stream import LEXO, detect, models
from lexo_stream.cli.commands import app

# Without these, Chromium calls home as it starts.
FLAGS = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync"]
HOSTILE = ['<script>document.title="run"</script>', '"><img src=x onerror=alert(1)>', "</h3></svg>&amp;"]
HOURS = pd.date_range("2026-03-02", periods=300, freq="h")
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
def visit(browser):
    """Open a page, which must ask for nothing else and complain of nothing."""
    page, trouble, visited = browser.new_page(offline=True), [], []
    page.on("request", lambda request: request.url in visited or trouble.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: trouble.append(message))

    def visit(path):
        visited.append(path.as_uri())
        page.goto(path.as_uri())
        for _ in range(5):  # A chart is drawn again once its size is observed, which replaces its elements.
            page.evaluate("new Promise(requestAnimationFrame)")
        return page

    yield visit
    page.close()
    assert trouble == []


@pytest.fixture
def page(visit, report):
    return visit(report)


@pytest.fixture
def page_of(visit, tmp_path):
    def page_of(data, *detector, **columns):
        detect(data, *detector, **columns).to_html(tmp_path / "r.html")
        return visit(tmp_path / "r.html")

    return page_of


def step(count, at):
    return (np.random.default_rng(0).normal(100, 1, count) + 20 * (np.arange(count) >= at)).round(1)


def read_at_the_change(page):
    box = page.locator(".m").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.locator(".readout").first.inner_text().split(" \u00b7 ")


def ticks(page, kind):
    return page.locator("figure").first.locator(f"text.{kind}").all_text_contents()


def test_the_series_that_jump_together_come_first_and_their_names_stay_text(page, report):
    first = page.locator(".incident").first
    assert sorted(first.locator("h3").all_inner_texts()[:20]) == sorted(JUMPING)
    assert "2025-03-14 07:0" in first.locator("h2").inner_text()
    assert (page.title(), page.locator("img").count(), page.locator("script").count()) == ("<b>", 0, 1)
    assert len(set(page.locator("h3").all_text_contents())) == 1000
    assert report.stat().st_size < 5_000_000


def test_a_chart_far_down_is_drawn_when_it_is_reached(page):
    page.get_by_text("series with no change").click()
    last = page.locator("figure").last
    last.scroll_into_view_if_needed()
    expect(last.locator(".v")).to_be_visible()


def test_the_axes_say_where_the_values_and_the_change_are_drawn(page_of):
    page = page_of(pd.Series(step(300, 120), HOURS))
    assert page.locator("figure svg").first.bounding_box()["width"] > 1000

    def middle(locator, side, size):
        return locator.bounding_box()[side] + locator.bounding_box()[size] / 2

    date = middle(page.locator("text.place", has_text="2026-03-07"), "x", "width")
    assert middle(page.locator(".m"), "x", "width") == pytest.approx(date, abs=2)
    levels = page.locator(".l").bounding_box()
    for text, y in (("120", levels["y"]), ("100", levels["y"] + levels["height"])):
        assert middle(page.locator("text.value", has_text=text), "y", "height") == pytest.approx(y, abs=8)


@pytest.mark.parametrize(
    ("times", "shown"),
    [
        (None, []),
        (np.arange(300) / 4, ["at 30"]),
        (HOURS, ["2026-03-07 00:00"]),
        (pd.date_range("1900-01-01", periods=300, freq="YS"), ["2020-01-01"]),
        (pd.date_range("2026-03-26", periods=300, freq="h", tz="Europe/Paris"), ["2026-03-31 01:00"]),
        (HOURS.tz_localize(timezone(timedelta(hours=9))), ["2026-03-07 00:00"]),
        (HOURS[0] + pd.to_timedelta(np.arange(300) ** 2, "s"), ["2026-03-02 04:00"]),
    ],
)
def test_the_pointer_reads_out_a_point(page_of, times, shown):
    values = step(300, 120)
    assert read_at_the_change(page_of(values, time=times)) == [f"{values[120]:g}", *shown, "index 120"]


def test_a_zoom_to_the_change_shows_every_point_of_a_long_series_there(page_of):
    values = step(200_000, 123_456)
    page = page_of(values)
    whole = ticks(page, "place")
    page.get_by_role("button", name="Zoom to the change").first.click()
    assert {"123,450", "123,460"} <= set(ticks(page, "place"))
    assert read_at_the_change(page) == [f"{values[123_456]:g}", "index 123456"]
    page.locator("figure svg").first.press("ArrowLeft")
    assert page.locator(".readout").first.inner_text() == f"{values[123_455]:g} \u00b7 index 123455"
    page.get_by_role("button", name="Show all").click()
    assert ticks(page, "place") == whole


def test_a_drag_zooms_and_a_double_click_undoes_it(page_of):
    page = page_of(step(1000, 1000))
    chart, whole = page.locator("figure svg").first, ticks(page, "place")
    box = page.locator(".v").bounding_box()
    page.mouse.move(box["x"] + 0.3 * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.2 * box["width"], box["y"] + 50)
    page.mouse.up()
    places = list(map(int, ticks(page, "place")))
    assert 195 <= places[0] <= 210 and 290 <= places[-1] <= 305
    chart.dblclick()
    assert ticks(page, "place") == whole


def test_values_keep_their_units(page_of):
    page = page_of(pd.Series([f"{7 * x:.0f} ms" if x < 110 else f"{x / 80:.2f} s" for x in step(300, 120)]))
    assert "1.2 s" in ticks(page, "value") and read_at_the_change(page)[0].endswith(" s")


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
def test_meagre_series_make_a_page(values, page_of):
    assert "NaN" not in page_of(values).locator("main").inner_html()


def test_labels_make_a_page(page_of):
    page = page_of(["ok"] * 100 + ["<slow>"] * 50, LEXO(models.Categorical()))
    assert "Index 100" in page.locator("h2").inner_text()


def test_a_chart_shows_its_score_and_the_page_names_what_was_left(visit, tmp_path):
    frame = pd.DataFrame(
        {"x": np.random.default_rng(0).normal(20, 1, 300) + 9 * (np.arange(300) >= 200)}, HOURS
    )
    for left, data in enumerate((frame, frame.assign(note="ok"))):
        changes = detect(data)
        changes.to_html(path := tmp_path / f"{left}.html")
        expect(body := visit(path).locator("body")).to_contain_text(f"score {changes[-1].score:.2f}")
        assert ("watching x" in body.inner_text()) == left


def test_an_incident_of_notices_alone_is_drawn_where_they_were_open(page_of):
    values = step(300, 300)
    values[200:204] = 0
    page = page_of(pd.Series(values, HOURS), LEXO(early=True))
    assert "0 changes and 1 notice in 1 of 1 series" in page.locator("header").inner_text()
    assert page.locator(".incident figcaption span").inner_text().endswith("\u2192 0, then came back")
    assert page.locator(".steady").count() == 0 and "0" in ticks(page, "value")
    assert read_at_the_change(page)[::2] == ["0", "index 200"]
    band, line = (page.locator(part).bounding_box() for part in (".n", ".v"))
    assert [(band["x"] - line["x"]) / line["width"], band["width"] / line["width"]] == pytest.approx(
        [200 / 299, 5 / 299], abs=0.01
    )


def test_a_series_that_stopped_is_drawn_with_its_silence(visit, tmp_path):
    frame = pd.DataFrame({"time": HOURS.repeat(2), "host": ["a", "b"] * 300, "value": step(600, 600)})
    frame[(frame.host == "a") | (frame.index < 400)].to_csv(tmp_path / "in.csv", index=False)
    flags = ["--silence", "--report", str(tmp_path / "r.html")]
    assert CliRunner().invoke(app, ["detect", str(tmp_path / "in.csv"), *flags]).exit_code == 0
    card = visit(tmp_path / "r.html").locator(".incident figure")
    assert (card.locator("h3").inner_text(), card.locator("figcaption span").inner_text()) == ("b", "silent")
    band, line = (card.locator(part).bounding_box() for part in (".n", ".v"))
    assert band["width"] / line["width"] == pytest.approx(100 / 199, abs=0.02)


def test_a_title_has_only_the_labels_that_differ_and_the_filter_knows_all(page_of):
    names = [f"cpu,env=prod,host={host},rack=r2" for host in ("a", "b", "<i>")]
    frame = pd.DataFrame({"key": np.repeat(names, 300), "value": np.tile(step(300, 200), 3)})
    page = page_of(frame, key="key")
    assert sorted(page.locator("h3").all_inner_texts()) == ["cpu host=<i>", "cpu host=a", "cpu host=b"]
    assert page.locator("h2 code").all_inner_texts() == ["env=prod", "rack=r2"]
    page.locator("#filter").fill("prod host=b")
    assert page.locator("h3").filter(visible=True).all_inner_texts() == ["cpu host=b"]
