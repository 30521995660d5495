"""The page itself. Every piece of the user's text passes through `_text`."""

import base64
import hashlib
import html
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from lexo_stream.detectors.many.history import History
from lexo_stream.reports.page.charts import HEIGHT, WIDTH, Chart
from lexo_stream.reports.ranking import Incident, Member, incidents
from lexo_stream.reports.text import counted, movement, percent, printable, rounded, time_texts, units_of

# These keep the page to a few megabytes. What they leave out is counted at its foot.
_MOST_INCIDENTS = 500
_MOST_CARDS = 3000
_MOST_CHARTS = 1500
_CARDS_IN_VIEW = 24
_LONGEST_NAME = 200
_WIDTHS = {1: " lone", 2: " pair"}


def write_page(
    path: str | os.PathLike[str], histories: Sequence[History], title: str, notes: Sequence[str]
) -> None:
    Path(path).write_text(_Page(histories).html(title, notes), encoding="utf-8")


def _text(text: str, longest: int = 1000) -> str:
    return html.escape(printable(text if len(text) <= longest else text[: longest - 1] + "\u2026"))


def _allowed(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


class _Page:
    def __init__(self, histories: Sequence[History]) -> None:
        self._histories = histories
        self._charts: dict[int, Chart] = {}
        self._cards = 0

    def html(self, title: str, notes: Sequence[str]) -> str:
        style, script = (
            files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js")
        )
        policy = (
            f"default-src 'none'; img-src data:; style-src {_allowed(style)}; script-src {_allowed(script)}"
        )
        ranked = incidents(self._histories)
        sections = "\n".join(self._incidents(ranked))
        changes = sum(len(history.changes) for history in self._histories)
        foot = ""
        if changes > self._cards:
            foot = f"<footer>The page leaves out {counted(changes - self._cards, 'lesser change')}.</footer>"
        steady = self._steady()
        changed = sum(bool(history.changes) for history in self._histories)
        summary = f"{counted(changes, 'change')} in {changed:,} of {len(self._histories):,} series"
        summary += (
            f", as {counted(len(ranked), 'incident')}. The largest and broadest come first."
            if ranked
            else "."
        )
        drawings = "\n".join(
            f'<g id="s{series}">{chart.drawing()}</g>' for series, chart in self._charts.items()
        )
        return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{_text(title)}</title>
<style>{style}</style>
<svg class="drawings" aria-hidden="true"><defs>{drawings}</defs></svg>
<header>
<div><h1>{_text(title)}</h1><p>{summary}</p><p>{self._period()}</p></div>
<div><input id="filter" type="search" placeholder="Filter by name" aria-label="Filter by name">
<p id="matches" role="status"></p></div>
</header>
<main>
{"".join(f'<p class="note">{_text(note)}</p>' for note in notes)}
{sections}
{steady}
</main>
{foot}
<script>{script}</script>
</html>
"""

    def _period(self) -> str:
        """When the data runs from and to, which the small charts have no room to say."""
        dated = [h.times for h in self._histories if h.times is not None and h.times.dtype.kind == "M"]
        ends: list[Any] = [end(times) for times in dated for end in (np.fmin.reduce, np.fmax.reduce)]
        if not (moments := [end.item() for end in ends if not np.isnat(end)]):
            return ""
        zone, span = self._histories[0].zone, (min(moments), max(moments))
        first, last = time_texts([t.replace(tzinfo=UTC).astimezone(zone) if zone else t for t in span])
        return f"The data runs from {first} to {last}. Blue is a series' level, and red a change."

    def _has_room(self, series: int) -> bool:
        if series not in self._charts and len(self._charts) < _MOST_CHARTS:
            self._charts[series] = Chart(self._histories[series])
        return series in self._charts

    def _incidents(self, ranked: Sequence[Incident]) -> Iterator[str]:
        for rank, (members, _) in enumerate(ranked[:_MOST_INCIDENTS], 1):
            # No one incident may take all the room.
            room = max((_MOST_CARDS - self._cards) // 2, min(_CARDS_IN_VIEW, _MOST_CARDS - self._cards))
            cards = [self._card(member) for member in members[:room] if self._has_room(member.series)]
            self._cards += len(cards)
            if not cards:
                continue
            rest = cards[_CARDS_IN_VIEW:]
            more = f"<details><summary>{len(rest):,} more</summary>{_grid(rest)}</details>" if rest else ""
            yield (
                f'<section class="incident{_WIDTHS.get(len(members), "")}">'
                f'<h2><span class="rank">{rank}</span>{self._heading(members)}</h2>'
                f"{_grid(cards[:_CARDS_IN_VIEW])}{more}</section>"
            )

    def _heading(self, members: Sequence[Member]) -> str:
        series, change = members[0]
        (when,) = time_texts([change.time])
        label = self._histories[series].labels.get(change.index)
        heading = " \u00b7 ".join(filter(None, [when or f"Index {change.index}", label]))
        directions = Counter(member.change.direction for member in members).most_common()
        breadth = ", ".join(f"{count:,} {direction}" for direction, count in directions)
        together = f"<small>{len(members):,} series: {breadth}</small>" if len(members) > 1 else ""
        return _text(heading, _LONGEST_NAME) + together

    def _card(self, member: Member) -> str:
        series, change = member
        history = self._histories[series]
        before, after = (side[change.parameter].mean for side in (change.before, change.after))
        moved = movement(before, after, "\u2192", units_of(change.parameter, history.units))
        (when,) = time_texts([change.time])
        where = ", ".join(filter(None, [when, history.labels.get(change.index), f"index {change.index}"]))
        arrow = "\u25b2" if change.direction == "up" else "\u25bc"
        badge = f'<b class="{change.direction}">{arrow} {percent(change)}</b>'
        marker = f'<path class="m" d="M{self._charts[series].x_of(change.index)} 0v{HEIGHT}"/>'
        caption = f"<span>{_text(f'{change.parameter} {moved}')}</span>"
        caption += f'<span title="{_text(where, _LONGEST_NAME)}">effect {rounded(change.effect, 2)}</span>'
        return self._figure(series, badge, marker, caption)

    def _figure(self, series: int, badge: str, marker: str, caption: str) -> str:
        return (
            f"<figure><div><h3>{_text(self._histories[series].name, _LONGEST_NAME)}</h3>{badge}</div>"
            f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" preserveAspectRatio="none"><use href="#s{series}"/>{marker}'
            f"</svg><figcaption>{caption}</figcaption></figure>"
        )

    def _steady(self) -> str:
        steady = [series for series, history in enumerate(self._histories) if not history.changes]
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
        return _text(movement(*extent, "to", history.units))


def _grid(cards: Sequence[str]) -> str:
    return f'<div class="cards">{"".join(cards)}</div>'
