"""The page itself. Every piece of the user's text passes through `_text`."""

import base64
import hashlib
import html
import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.many.history import History
from lexo_stream.detectors.notice import Notice
from lexo_stream.reports.incident_table import returned
from lexo_stream.reports.incidents.finished import Incident, Member
from lexo_stream.reports.page.charts import NEAR, Chart
from lexo_stream.reports.page.titles import titles
from lexo_stream.reports.text import counted, movement, percent, printable, rounded, time_texts, units_of

# These keep the page to a few megabytes. What they leave out is counted at its foot.
_MOST_INCIDENTS = 500
_MOST_CARDS = 3000
_MOST_CHARTS = 1500
# The series that changed share so many points, and those that did not share as many again.
_POINTS, _FEWEST_POINTS, _MOST_POINTS = 150_000, 150, 30_000
_CARDS_IN_VIEW = 24
_FEW_CHARTS = 3
_MOST_LABELS = 12
_LONGEST_NAME = 200
_SCRIPTS = ("axes.js", "chart.js", "page.js")


def write_page(
    path: str | os.PathLike[str],
    histories: Sequence[History],
    incidents: Sequence[Incident],
    title: str,
    notes: Sequence[str],
) -> None:
    Path(path).write_text(_Page(histories).html(incidents, title, notes), encoding="utf-8")


def _text(text: str, longest: int = 1000) -> str:
    return html.escape(printable(text if len(text) <= longest else text[: longest - 1] + "\u2026"))


def _allowed(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


class _Page:
    def __init__(self, histories: Sequence[History]) -> None:
        self._histories = histories
        self._series = {
            id(one): n for n, history in enumerate(histories) for one in (*history.changes, *history.notices)
        }
        self._charts: dict[int, Chart] = {}
        self._carded: defaultdict[int, list[int]] = defaultdict(list)
        """By series, the indices of the changes and notices that have cards."""
        self._cards = 0
        self._shown: set[int] = set()
        """The changes and notices that have cards, and the returns that headings tell."""

    def html(self, ranked: Sequence[Incident], title: str, notes: Sequence[str]) -> str:
        style, *scripts = (files(__package__).joinpath(n).read_text("utf-8") for n in ("page.css", *_SCRIPTS))
        script = "\n".join(scripts)
        policy = (
            f"default-src 'none'; img-src data:; style-src {_allowed(style)}; script-src {_allowed(script)}"
        )
        sections = "\n".join(self._incidents(ranked))
        changes = sum(len(history.changes) for history in self._histories)
        foot = ""
        if left_out := sum(id(one) not in self._shown for h in self._histories for one in h.changes):
            foot = f"<footer>The page leaves out {counted(left_out, 'lesser change')}.</footer>"
        steady = self._steady()
        changed = sum(bool(history.changes or history.notices) for history in self._histories)
        notices = sum(len(history.notices) for history in self._histories)
        summary = counted(changes, "change") + (f" and {counted(notices, 'notice')}" if notices else "")
        summary += f" in {changed:,} of {len(self._histories):,} series"
        colours = "red a change, and amber a notice" if notices else "and red a change"
        summary += (
            f", as {counted(len(ranked), 'incident')}. The gravest and broadest come first."
            if ranked
            else "."
        )
        in_view = len(self._carded) or len(self._charts)
        return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{_text(title)}</title>
<style>{style}</style>
<header>
<div><h1>{_text(title)}</h1><p>{summary}</p>
<p>{self._period()}Blue is a series' level, {colours}. Drag across a chart to zoom.</p></div>
<div><input id="filter" type="search" placeholder="Filter by name" aria-label="Filter by name">
<p id="matches" role="status"></p></div>
</header>
<main{' class="few"' if in_view <= _FEW_CHARTS else ""}>
<noscript><p class="note">The charts are drawn by a script in this file: allow it to run.</p></noscript>
{"".join(f'<p class="note">{_text(note)}</p>' for note in notes)}
{sections}
{steady}
</main>
{foot}
<div id="data" hidden data-json="{html.escape(self._data())}"></div>
<script>{script}</script>
</html>
"""

    def _period(self) -> str:
        dated = [h.times for h in self._histories if h.times is not None and h.times.dtype.kind == "M"]
        ends: list[Any] = [end(times) for times in dated for end in (np.fmin.reduce, np.fmax.reduce)]
        if not (moments := [end.item() for end in ends if not np.isnat(end)]):
            return ""
        zone, span = self._histories[0].zone, (min(moments), max(moments))
        first, last = time_texts([t.replace(tzinfo=UTC).astimezone(zone) if zone else t for t in span])
        return f"The data runs from {first} to {last}. "

    def _has_room(self, series: int) -> bool:
        if series not in self._charts and len(self._charts) < _MOST_CHARTS:
            self._charts[series] = Chart(self._histories[series])
        return series in self._charts

    def _data(self) -> str:
        """Series with the same times share their axis."""
        charts, axes = {}, dict[str, int]()
        for series, chart in self._charts.items():
            peers = len(self._carded) if series in self._carded else len(self._charts) - len(self._carded)
            points = min(max(_POINTS // peers, _FEWEST_POINTS), _MOST_POINTS)
            if data := chart.data(points, self._carded.get(series, ())):
                charts[series] = data | {"axis": axes.setdefault(json.dumps(data["axis"]), len(axes))}
        everything = {"charts": charts, "axes": list(map(json.loads, axes)), "near": NEAR}
        return json.dumps(everything, separators=(",", ":"))

    def _incidents(self, ranked: Sequence[Incident]) -> Iterator[str]:
        for rank, incident in enumerate(ranked[:_MOST_INCIDENTS], 1):
            # No one incident may take all the room.
            room = max((_MOST_CARDS - self._cards) // 2, min(_CARDS_IN_VIEW, _MOST_CARDS - self._cards))
            members = _members(incident)
            names = titles([self._histories[self._series[id(one)]] for one in members])
            cards = [
                self._card(one, name)
                for one, name in zip(members[:room], names, strict=False)
                if self._has_room(self._series[id(one)])
            ]
            self._cards += len(cards)
            if not cards:
                continue
            self._shown.update(map(id, incident.returns))
            rest = cards[_CARDS_IN_VIEW:]
            more = f"<details><summary>{len(rest):,} more</summary>{_grid(rest)}</details>" if rest else ""
            yield (
                f'<section class="incident{" lone" if len(members) == 1 else ""}">'
                f'<h2><span class="rank">{rank}</span>'
                f'<span class="severity {incident.severity}">{incident.severity}</span>'
                f"{self._heading(incident)}</h2>"
                f"{_grid(cards[:_CARDS_IN_VIEW])}{more}</section>"
            )

    def _heading(self, incident: Incident) -> str:
        (when,) = time_texts([incident.time])
        first, *_ = members = _members(incident)
        row_name = self._histories[self._series[id(first)]].labels.get(first.index)
        series = len({self._series[id(one)] for one in members})
        facts = [
            when or f"Index {incident.index}",
            row_name,
            series > 1 and f"{series:,} series",
            returned(incident),
        ]
        shared = list(incident.labels.items())[:_MOST_LABELS]
        labels = "".join(f" <code>{_text(f'{name}={value}', _LONGEST_NAME)}</code>" for name, value in shared)
        details = _text(" \u00b7 ".join(fact for fact in facts if fact))
        return f"{_text(incident.text)}<small>{details}{labels}</small>"

    def _card(self, member: Member, title: str) -> str:
        series = self._series[id(member)]
        history = self._histories[series]
        self._carded[series].append(member.index)
        self._shown.add(id(member))
        (when,) = time_texts([member.time])
        where = ", ".join(filter(None, [when, history.labels.get(member.index), f"index {member.index}"]))
        arrow = "\u25b2" if member.direction == "up" else "\u25bc"
        badge = f'<b class="{member.direction}">{arrow} {percent(member)}</b>' if member.direction else ""
        marks = f' data-change="{member.index}"'
        if isinstance(member, Notice):
            caption, marks = _notice_caption(member, history), marks + ' class="notice"'
        else:
            caption = _change_caption(member, history)
        caption = f'<span title="{_text(where, _LONGEST_NAME)}">{caption}</span>'
        return self._figure(series, badge, marks, caption, title)

    def _figure(self, series: int, badge: str, change: str, caption: str, title: str | None = None) -> str:
        name = self._histories[series].name
        whole = "" if title in (None, name) else f' title="{_text(name)}"'
        return (
            f'<figure data-series="{series}"{change}><div class="title">'
            f"<h3{whole}>{_text(title or name, _LONGEST_NAME)}</h3>{badge}</div>"
            '<div class="chart"><svg tabindex="0"></svg>'
            '<div class="readout" aria-live="polite" hidden></div></div>'
            f"<figcaption>{caption}<button hidden></button></figcaption></figure>"
        )

    def _steady(self) -> str:
        steady = [
            series
            for series, one in enumerate(self._histories)
            if not one.changes and series not in self._carded
        ]
        cards = [self._figure(one, "", "", self._span(one)) for one in steady if self._has_room(one)]
        drawn = f", of which {len(cards):,} are drawn" if len(cards) < len(steady) else ""
        details = "<details open>" if len(steady) == len(self._histories) else "<details>"
        summary = f"<summary>{len(steady):,} series with no change{drawn}</summary>"
        return (
            f'<section class="steady">{details}{summary}{_grid(cards)}</details></section>' if steady else ""
        )

    def _span(self, series: int) -> str:
        extent, history = self._charts[series].range, self._histories[series]
        if extent is None or history.holds_labels:
            return ""
        return f"<span>{_text(movement(*extent, 'to', history.units))}</span>"


def _members(incident: Incident) -> list[Member]:
    return [*incident.changes, *incident.notices]


def _change_caption(change: Changepoint, history: History) -> str:
    before, after = (side[change.parameter].mean for side in (change.before, change.after))
    moved = movement(before, after, "\u2192", units_of(change.parameter, history.units))
    caption = _text(f"{change.parameter} {moved}, effect {rounded(change.effect, 2)}")
    return caption + ("" if change.score is None else f", score\u00a0{change.score:.2f}")


def _notice_caption(notice: Notice, history: History) -> str:
    if notice.kind == "silence":
        return "silent, then came back" if notice.returned else "silent"
    moved = movement(notice.before, notice.after, "\u2192", history.units)
    return _text(f"jump {moved}, {'then came back' if notice.returned else 'not confirmed'}")


def _grid(cards: Sequence[str]) -> str:
    return f'<div class="cards">{"".join(cards)}</div>'
