"""Draws report.png, beside this file, from seeded synthetic metrics. It needs Chromium and Playwright."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from lexo_stream import LEXO, detect

QUIET_CHROMIUM = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET_CHROMIUM += ["--disable-component-update", "--disable-sync"]
# name: (level, minute of its change, share by which it changes)
CHANGED = {
    **{f"checkout-{n} latency": (120 + 9 * n, 430 + n % 2, 0.9 + n / 10) for n in range(1, 6)},
    "orders-db lock waits": (14, 429, 3.0),
    "orders-db queries": (2400, 430, -0.45),
    "cart errors": (6, 431, 1.6),
    "search-2 memory": (61, 150, 0.45),
    "cdn hit rate": (92, 590, -0.4),
}

rng, minute = np.random.default_rng(1), np.arange(720)
series = {f"web-{n} cpu": rng.normal(40, 2, len(minute)) for n in range(189)}
for name, (level, start, share) in CHANGED.items():
    series[name] = level * (1 + share * (minute >= start) + rng.normal(0, 0.07, len(minute)))
series["payments accepted"] = rng.normal(310, 12, len(minute)) * np.where(minute // 5 == 108, 0.3, 1)
frame = pd.DataFrame(series, pd.date_range("2025-03-14 06:00", periods=len(minute), freq="min"))

path = Path(__file__).with_suffix(".png")
with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = Path(folder, "report.html")
    detect(frame, LEXO(early=True)).to_html(report, title="What changed in metrics.csv")
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET_CHROMIUM)
    page = browser.new_page(viewport={"width": 1240, "height": 400}, offline=True)
    page.goto(report.as_uri())
    page.screenshot(path=path, full_page=True)
    browser.close()
