"""Reproduce the simulations, MSE table and data analyses of Byrd, Nghiem and Cao, beside their figures."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.paper import analyses, plots
from benchmarks.paper.simulations import (
    CHANGES,
    CURVE_LAGS,
    SIMULATIONS,
    TABLE_LAGS,
    TABLE_TIMES,
    mse_ratios,
    ratio_intervals,
    study,
)

ROOT = Path(__file__).resolve().parents[2]

PUBLISHED_RATIOS = {
    "Mean shift": (
        (2.025, 2.915, 3.763, 4.079, 4.079, 3.675, 2.667, 0.618),
        (1.052, 1.069, 1.077, 1.084, 1.099, 1.154, 1.223, 1.514),
        (1.050, 1.072, 1.100, 1.125, 1.155, 1.349, 1.606, 3.148),
    ),
    "Precision shift": (
        (5.083, 228.355, 30.520, 40.400, 37.375, 7.354, 4.956, 3.398),
        (36.372, 63.331, 56.260, 33.187, 37.700, 11.574, 8.221, 4.972),
        (37.096, 179.673, 3906, 2024, 10760, 14027, 13469, 14063),
    ),
    "Poisson": (
        (1.341, 2.046, 2.463, 4.528, 1.615, 0.363, 0.384, 0.469),
        (1.045, 1.074, 1.123, 1.173, 1.212, 1.245, 1.239, 1.232),
        (1.371, 1.423, 1.494, 1.542, 1.613, 1.979, 2.326, 3.530),
    ),
}
PUBLISHED_DOW_JONES = {0: (208, 346, 424, 544, 657), 100: (178, 330, 384, 505, 526, 591, 601)}


def print_table(title, header, rows):
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|")


def listed(items):
    return ", ".join(map(str, items)) or "none"


def name_of(lag):
    return f"LEXO-{lag}" if lag else "EXO"


def rounded(ratio):
    return f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.1f}" if ratio >= 10 else f"{ratio:.2f}"


def ratio_rows(simulation, result, seed):
    published = np.array(PUBLISHED_RATIOS[simulation.name])
    low, high = ratio_intervals(result.table_errors, seed)
    marks = np.where((published < low) | (published > high), "†", "")
    for row, ratios in enumerate(mse_ratios(result.table_errors)):
        yield simulation.name, TABLE_TIMES[row], "ours", *map(rounded, ratios)
        yield (
            "",
            "",
            "paper",
            *(rounded(r) + mark for r, mark in zip(published[row], marks[row], strict=True)),
        )


def delays(median_run_length):
    """For each change, the points until the median run length has fallen to half of what it was."""
    for change in CHANGES:
        after = median_run_length[change - 1 :] < median_run_length[change - 31] / 2
        yield int(after.argmax()) if after.any() else "never"


def report_simulations(runs, seed, images):
    with ProcessPoolExecutor(len(SIMULATIONS)) as pool:
        pending = [pool.submit(study, one, runs, (seed, number)) for number, one in enumerate(SIMULATIONS)]
        studies = [(one, future.result()) for one, future in zip(SIMULATIONS, pending, strict=True)]
    print_table(
        f"MSE of EXO over LEXO's, {runs} runs († lies outside our 95% bootstrap interval)",
        ["Simulation", "t", "", *(f"lag {lag}" for lag in TABLE_LAGS[1:])],
        [row for simulation, result in studies for row in ratio_rows(simulation, result, seed)],
    )
    print_table(
        "Points from each change until the median run length falls",
        ["Simulation", *map(name_of, CURVE_LAGS)],
        [[one.name, *(listed(delays(line)) for line in result.median_run_length)] for one, result in studies],
    )
    largest = max((result.mean_error[0] / result.mean_error[-1]).max() for _, result in studies)
    print(f"\nThe largest MSE ratio at any time, at lag {CURVE_LAGS[-1]}: {largest:.1e}")
    plots.plot_simulations(studies, images / "paper-simulations.png")


def report_dow_jones(path, images):
    analysis, rows = analyses.dow_jones(path), []
    for lag, published in PUBLISHED_DOW_JONES.items():
        ours = analyses.jumps(analysis.by_lag[lag])
        shared, others = [t for t in ours if t in published], [t for t in ours if t not in published]
        rows.append([name_of(lag), listed(published), listed(shared), listed(others)])
    header = ["", "The paper's", "Ours, the same", "Ours, besides"]
    print_table("Dow Jones: where the MAP run length jumps", header, rows)
    plots.plot_dow_jones(analysis, PUBLISHED_DOW_JONES[100], images / "paper-dow-jones.png")


def report_coal(path, images):
    analysis, rows = analyses.coal(path), []
    for lag, result in analysis.by_lag.items():
        jumps, rates = analyses.jumps(result), result.parameters["rate"].mean
        start = jumps[max(jumps)]
        before, after = np.median(rates[: start - 1]), np.median(rates[start - 1 :])
        rows.append([name_of(lag), listed(jumps), start, f"{before:.2f}", f"{after:.2f}"])
    header = ["", "Jumps at", "Final regime starts at", "Median rate before", "After"]
    print_table("Coal: where the MAP run length jumps", header, rows)
    plots.plot_coal(analysis, images / "paper-coal.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="of each simulation (default: 1000)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", help="the CSVs' folder")
    parser.add_argument("--images", type=Path, default=ROOT / "build" / "paper", help="where the plots go")
    arguments = parser.parse_args()
    if arguments.runs < 1 or arguments.seed < 0:
        parser.error("--runs must be at least 1, and --seed at least 0")
    arguments.images.mkdir(parents=True, exist_ok=True)

    for name, report in ((analyses.DOW_JONES_FILE, report_dow_jones), (analyses.COAL_FILE, report_coal)):
        if (arguments.data / name).exists():
            report(arguments.data / name, arguments.images)
        else:
            print(f"\nNot run: {arguments.data / name} is absent. Name its folder with --data.")
    report_simulations(arguments.runs, arguments.seed, arguments.images)
    print(f"\nThe plots are in {arguments.images}")


if __name__ == "__main__":
    main()
