"""The figures of the paper's reproduction."""

import io

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.paper.simulations import CURVE_LAGS, TIMES

COLOURS = ("#999999", "#56b4e9", "#e69f00", "#cc79a7", "#00604a")
FIRST_COAL_YEAR = 1851


def draw_lags(axes, times, by_lag):
    colours = (*COLOURS[: len(by_lag) - 1], COLOURS[-1])
    for (lag, line), colour in zip(by_lag.items(), colours, strict=True):
        axes.plot(times, line, color=colour, linewidth=1.1, label=f"LEXO-{lag}" if lag else "EXO")
    axes.spines[["top", "right"]].set_visible(False)


def save(figure, legend_from, path):
    figure.legend(
        *legend_from.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=90)
    # A palette makes the file a third of the size.
    Image.open(picture).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def plot_simulations(studies, path):
    figure = Figure(figsize=(11, 7), layout="constrained")
    grid = figure.subplots(3, len(studies), sharex=True)
    for (run_length, estimate, ratio), (simulation, study) in zip(grid.T, studies, strict=True):
        for axes, lines in (
            (run_length, study.median_run_length),
            (estimate, study.mean_estimate),
            (ratio, study.mean_error[0] / study.mean_error),
        ):
            draw_lags(axes, TIMES, dict(zip(CURVE_LAGS, lines, strict=True)))
        estimate.plot(TIMES, simulation.truth, "k:", linewidth=1, label="truth")
        estimate.set(ylabel=f"estimated {simulation.parameter}")
        if simulation.parameter == "precision":
            estimate.set(yscale="log")
        run_length.set(title=simulation.name, ylabel="MAP run length")
        ratio.set(yscale="log", ylabel="MSE ratio", xlabel="t")
    save(figure, grid[1, 0], path)


def _analysis_figure(analysis, times):
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    run_length, estimate = figure.subplots(2, sharex=True)
    results = analysis.by_lag.items()
    draw_lags(run_length, times, {lag: result.map_run_length for lag, result in results})
    draw_lags(estimate, times, {lag: result.parameters[analysis.parameter].mean for lag, result in results})
    run_length.set(ylabel="MAP run length")
    estimate.set(ylabel=f"estimated {analysis.parameter}")
    return figure, run_length, estimate


def plot_dow_jones(analysis, published, path):
    """Results only: the closes may not be ours to pass on."""
    figure, run_length, estimate = _analysis_figure(analysis, np.arange(1, len(analysis.values) + 1))
    run_length.plot(published, np.full(len(published), -12), "k^", markersize=5, label="the paper's changes")
    estimate.set(xlabel="trading day, from July 1972")
    save(figure, run_length, path)


def plot_coal(analysis, path):
    years = FIRST_COAL_YEAR + np.arange(len(analysis.values))
    figure, _, estimate = _analysis_figure(analysis, years)
    estimate.plot(years, analysis.values, "k.", markersize=3, label="disasters")
    estimate.set(xlabel="year")
    save(figure, estimate, path)
