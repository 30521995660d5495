"""The panels of a plot. Only this module, `fonts` and `plotting` need matplotlib."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, dates
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from lexo_stream.detectors.changepoint import Changepoint
from lexo_stream.detectors.many.history import History
from lexo_stream.detectors.notice import Notice
from lexo_stream.reports.levels import levels, visible_range
from lexo_stream.reports.posterior_trace import Posterior
from lexo_stream.reports.ranking import size
from lexo_stream.reports.text import counted, movement, percent, printable, units_of

Floats = NDArray[np.float64]

_DATA, _ESTIMATE, _CHANGE, _MODE = "#8a8f98", "#1459a6", "#d1342b", "#10233f"
_NOTICE = "#c98400"
_SHADES = colormaps["Blues"].with_extremes(under="white", bad="white")
_FAINTEST = 1e-3
_RUN_LENGTH_BINS = 70
_MOST_POINTS = 4000
_MOST_CAPTIONS = 4
_INCHES_PER_LETTER = 0.065
_MOST_LABELS = 12
_LONGEST_NAME = 80


def heights(columns: int, posteriors: int) -> list[float]:
    """Each panel's height in inches: the columns, then the posteriors."""
    return ([2.4 if posteriors else 1.9] if columns == 1 else [1.1] * columns) + [1.15] * posteriors


def draw_series(
    figure: Figure, place: SubplotSpec, history: History, posteriors: dict[str, list[Posterior]]
) -> None:
    name, columns, changes = history.name, history.columns, history.changes
    ratios = heights(len(columns), len(posteriors))
    grid = place.subgridspec(len(ratios), 1, height_ratios=ratios)
    top = figure.add_subplot(grid[0])
    panels = [top, *(figure.add_subplot(grid[row], sharex=top) for row in range(1, len(ratios)))]
    x = _horizontal_axis(panels[-1], history)
    for axes, (column, values) in zip(panels, columns.items(), strict=False):
        if history.holds_labels:
            _draw_labels(axes, x, values)
        else:
            _draw_values(axes, x, values, history)
            _draw_levels(axes, x, values, changes)
        _draw_changes(axes, x, changes)
        _draw_notices(axes, x, history.notices)
        unit = next((unit for unit, scale in history.units.items() if scale == 1), "")
        axes.set_ylabel(_shown(column if len(columns) > 1 else unit, 16), parse_math=False)
    _caption_changes(top, x, history, figure.get_figwidth() / place.get_gridspec().ncols - 1)
    count = counted(len(changes), "change")
    top.set_title(f"{_shown(name)}  ({count})" if name else count, loc="left", size=10, parse_math=False)

    longest = max((_likely_reach(sample) for samples in posteriors.values() for sample in samples), default=1)
    for axes, (label, samples) in zip(panels[len(columns) :], posteriors.items(), strict=True):
        _draw_posterior(axes, x, samples, longest)
        axes.set_ylabel(f"run length,\n{label}")
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8, labelbottom=axes is panels[-1])
        axes.xaxis.get_offset_text().set(visible=axes is panels[-1], size=8)
        for text in (axes.xaxis.label, axes.yaxis.label, axes.yaxis.get_offset_text()):
            text.set_fontsize(9)
    if x[-1] > x[0]:
        top.set_xlim(x[0], x[-1])
    figure.align_ylabels(panels)


def decorate(figure: Figure, title: str | None, with_posteriors: bool, with_notices: bool) -> None:
    if title:
        figure.suptitle(_shown(title), parse_math=False)
    shades = ScalarMappable(LogNorm(_FAINTEST, 1), _SHADES)
    legend: dict[str, Any] = {
        "change, 90% interval": (Patch(color=_CHANGE, alpha=0.2, lw=0), Line2D([], [], color=_CHANGE, lw=1)),
        "level \u00b1 2 sd": (
            Patch(color=_ESTIMATE, alpha=0.13, lw=0),
            Line2D([], [], color=_ESTIMATE),
        ),
    }
    if with_notices:
        legend["notice"] = Line2D([], [], color=_NOTICE, marker="d", ms=5, lw=0)
    if with_posteriors:
        legend["likeliest run length"] = Line2D([], [], color=_MODE, lw=0.9)
        legend |= {f"probability {p:g}": Patch(color=shades.to_rgba(np.array([p]))[0]) for p in (0.01, 0.1)}
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=6, frameon=False, fontsize=8)


def _shown(text: str, longest: int = _LONGEST_NAME) -> str:
    text = printable(text)
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def _horizontal_axis(axes: Axes, history: History) -> Floats:
    """Each point's position. Times that are missing here and there are interpolated."""
    index, times, zone = np.arange(history.length, dtype=float), history.times, history.zone
    if times is not None:
        is_date = times.dtype.kind == "M"
        x = np.asarray(dates.date2num(times) if is_date else times, float)
        known = np.isfinite(x)
        if known.sum() > 1 and x[known][-1] > x[known][0]:
            ordered = np.maximum.accumulate(x[known])
            if np.mean(ordered > x[known]) < 0.05:  # A few late points are drawn where they came.
                if is_date:
                    axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(zone))
                    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
                    axes.set_xlabel("" if zone is None else str(zone), loc="left", parse_math=False)
                return np.asarray(np.interp(index, index[known], ordered))
    axes.set_xlabel("index")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    return index


def _draw_values(axes: Axes, x: Floats, values: Floats, history: History) -> None:
    if len(values) <= _MOST_POINTS:
        # A value between two gaps has no line to show it.
        axes.plot(x, values, color=_DATA, lw=0.7, marker="." if np.isnan(values).any() else "", ms=2)
    else:
        starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
        lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        axes.fill_between(x[starts], lows, highs, color=_DATA, lw=0.5, alpha=0.6)
    if extent := visible_range(values, history.changes, history.notices):
        low, high = extent
        margin = high - low or abs(low) or 1.0
        axes.set_ylim(low - 0.06 * margin, high + 0.22 * margin)
        # A wild spike is marked at the edge.
        for beyond, edge, marker in ((values > high, 0.98, "^"), (values < low, 0.02, "v")):
            spikes = x[beyond][:: beyond.sum() // _MOST_POINTS + 1]
            edges = np.full(len(spikes), edge)
            axes.plot(spikes, edges, marker, color=_DATA, ms=4, transform=axes.get_xaxis_transform())


def _draw_labels(axes: Axes, x: Floats, values: NDArray[Any]) -> None:
    """Each label's share of the points around it, stacked."""
    names = np.array(["" if value is None or value != value else str(value) for value in values])
    counts = Counter(names[names != ""].tolist())
    starts = np.linspace(0, len(names), min(len(names) // 20 + 1, 200), endpoint=False).astype(int)
    totals = np.maximum(np.add.reduceat(names != "", starts, dtype=int), 1)
    edges, floor = np.append(x[starts], x[-1]), np.zeros(len(starts))
    common = [name for name, _ in counts.most_common(_MOST_LABELS)]
    bands = []
    for name, colour in zip(common, colormaps["Set3"](range(_MOST_LABELS)), strict=False):
        ceiling = floor + np.add.reduceat(names == name, starts, dtype=int) / totals
        bands.append(axes.stairs(ceiling, edges, baseline=floor, fill=True, color=colour))
        floor = ceiling
    axes.set(ylim=(0, 1.2), yticks=[0, 0.5, 1], yticklabels=["0", "50%", "100%"])
    legend = axes.legend(bands, [_shown(name, 16) for name in common], loc="lower left", fontsize=7, ncols=6)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _draw_levels(axes: Axes, x: Floats, values: Floats, changes: Sequence[Changepoint]) -> None:
    index = np.arange(len(x))
    # One line for all the regimes, with a gap after each.
    pieces = [
        np.r_[np.c_[np.interp(at, index, x), level, np.full(len(at), spread)], [[np.nan] * 3]]
        for at, level, spread in levels(values, changes)
    ]
    places, level, spread = np.concatenate(pieces or [np.empty((0, 3))]).T
    axes.fill_between(places, level - 2 * spread, level + 2 * spread, color=_ESTIMATE, alpha=0.13, lw=0)
    axes.plot(places, level, color=_ESTIMATE, lw=1.5)


def _draw_notices(axes: Axes, x: Floats, notices: Sequence[Notice]) -> None:
    if notices:
        starts = x[np.minimum([notice.index for notice in notices], len(x) - 1)]
        axes.plot(
            starts, np.full(len(starts), 0.02), "d", color=_NOTICE, ms=5, transform=axes.get_xaxis_transform()
        )


def _draw_changes(axes: Axes, x: Floats, changes: Sequence[Changepoint]) -> None:
    whole_height = axes.get_xaxis_transform()
    bounds = [x[np.clip(change.interval, 0, len(x) - 1)] for change in changes]
    spans = [(first, last - first) for first, last in bounds]
    axes.broken_barh(spans, (0, 1), transform=whole_height, color=_CHANGE, alpha=0.2, lw=0)
    # Hundreds of full lines would hide the data.
    bottom, width = (0.0, 1.0 if len(changes) <= 15 else 0.5) if len(changes) <= 60 else (0.93, 0.4)
    positions = x[[change.index for change in changes]]
    axes.vlines(positions, bottom, 1, transform=whole_height, color=_CHANGE, lw=width, zorder=1.5)


def _caption_changes(axes: Axes, x: Floats, history: History, inches: float) -> None:
    """Say what moved beside the largest changes, on whichever side has room."""
    span, taken = (x[-1] - x[0]) or 1.0, [(-np.inf, 0.0), (1.0, np.inf)]
    style: dict[str, Any] = {"color": _CHANGE, "size": 8, "va": "top", "parse_math": False}
    style["bbox"] = {"color": "white", "alpha": 0.85, "pad": 1, "lw": 0}
    for change in sorted(history.changes, key=size, reverse=True)[:_MOST_CAPTIONS]:
        before, after = (side[change.parameter].mean for side in (change.before, change.after))
        moved = movement(before, after, "\u2192", units_of(change.parameter, history.units))
        caption = f"{_shown(change.parameter, 32)} {moved}  {percent(change)}".rstrip()
        at, width = (x[change.index] - x[0]) / span, _INCHES_PER_LETTER * len(caption) / inches
        gap = _INCHES_PER_LETTER / inches
        for side, start, anchor in (("left", at + gap, at + gap), ("right", at - gap - width, at - gap)):
            if all(start + width < first or last < start for first, last in taken):
                taken.append((min(start, at), max(start + width, at)))
                axes.text(anchor, 0.99, caption, transform=axes.transAxes, ha=side, **style)
                break


def _likely_reach(sample: Posterior) -> int:
    return int(sample.run_lengths[sample.probabilities >= min(0.01, sample.probabilities.max())].max())


def _draw_posterior(axes: Axes, x: Floats, samples: Sequence[Posterior], longest: int) -> None:
    axes.set_ylim(0, longest * 1.05 + 1)
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, steps=[1, 2, 5, 10]))
    if len(samples) < 2:
        return
    step = longest // _RUN_LENGTH_BINS + 1
    edges = np.arange(0, longest * 1.05 + 1 + step, step)
    mass = [np.histogram(sample.run_lengths, edges, weights=sample.probabilities)[0] for sample in samples]
    centres = x[[sample.point for sample in samples]]
    sides = np.concatenate([centres[:1], (centres[1:] + centres[:-1]) / 2, centres[-1:]])
    norm = LogNorm(_FAINTEST, 1)
    axes.pcolormesh(sides, edges - 0.5, np.array(mass).T, cmap=_SHADES, norm=norm, rasterized=True)
    modes = [sample.run_lengths[sample.probabilities.argmax()] for sample in samples]
    axes.plot(centres, modes, color=_MODE, lw=0.9)
