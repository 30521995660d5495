"""`DriftMonitor` on shuffled real rows: the faults that it finds, its false events and its cost.

It exits with 1 if a target is missed.
"""

import argparse
import sys
import time

import numpy as np
from river import drift

from benchmarks.river.real_rows import mixed_rows
from lexo_stream import LEXO, DriftMonitor, models

CLEAN_ROWS, FAULTY_ROWS = 3000, 1500
LEAST_FOUND, MOST_FALSE_EVENTS = 0.9, 5
MOST_ROW_COST, MOST_FRAME_COST = 2.0, 1.5


def chosen(share, values, rng):
    return rng.random(len(values)) < share


def with_share(values, label, share, rng):
    """The other labels keep their proportions."""
    others = rng.choice(values[values != label], len(values))
    return np.where(chosen(share, values, rng), np.array(label, object), others)


def grow_a_label(before, after, rng):
    label = rng.choice(before)
    return with_share(before, label, 0.5, rng), with_share(after, label, 0.65, rng)


def spoil(share, change):
    return lambda before, after, rng: (before, np.where(chosen(share, after, rng), change(after), after))


# Each is given a feature's values before and after the fault's start.
FAULTS = {
    "5% become -999": ("numbers", spoil(0.05, lambda values: -999.0)),
    "10% are multiplied by 100": ("numbers", spoil(0.1, lambda values: 100 * values)),
    "A quarter go missing": ("any", spoil(0.25, lambda values: None)),
    "A new label takes 10%": ("labels", spoil(0.1, lambda values: "new")),
    "A label goes from 50% to 65%": ("labels", grow_a_label),
    "All rise by half a standard deviation": ("numbers", lambda old, new, rng: (old, new + old.std() / 2)),
}


def features_of(frame, kind):
    numbers = list(frame.select_dtypes("number"))
    return {
        "numbers": numbers,
        "labels": [name for name in frame if name not in numbers],
        "any": list(frame),
    }[kind]


def adwin_events(values):
    detector = drift.ADWIN()
    for row, value in enumerate(values):
        if value is not None:
            detector.update(value)
            if detector.drift_detected:
                yield row


def run_fault(name, run, seed):
    """The faulty feature, the monitor's changes since the fault began, and whether ADWIN found it."""
    (kind, fault), rng = FAULTS[name], np.random.default_rng([seed, run, list(FAULTS).index(name)])
    frame = mixed_rows(CLEAN_ROWS + FAULTY_ROWS, rng)
    features = features_of(frame, kind)
    feature = features[run % len(features)]
    numeric = feature in features_of(frame, "numbers")
    values = frame[feature].to_numpy(float if numeric else object)
    frame[feature] = values = np.concatenate(fault(values[:CLEAN_ROWS], values[CLEAN_ROWS:], rng))
    monitor = DriftMonitor()
    monitor.learn_many(frame)
    by_adwin = numeric and any(row >= CLEAN_ROWS for row in adwin_events(values))
    return feature, [change for change in monitor.history if change.detected_index >= CLEAN_ROWS], by_adwin


def faults(runs, seed):
    print("| Fault | Found | Median delay | Other events | Found by ADWIN |\n|" + " --- |" * 5)
    met, missed = True, []
    for name in FAULTS:
        delays, others, by_adwin = [], 0, 0
        for run in range(runs):
            feature, changes, adwin_found = run_fault(name, run, seed)
            blamed = [change.detected_index - CLEAN_ROWS for change in changes if change.field == feature][:1]
            delays += blamed
            others += len(changes) - len(blamed)
            by_adwin += adwin_found
            missed += [] if blamed else [f"{name}: {feature}"]
        print(f"| {name} | {len(delays)} | {np.median(delays):.0f} | {others} | {by_adwin} |", flush=True)
        met &= len(delays) >= LEAST_FOUND * runs
    print(f"\nOf {runs} runs each. Missed: {'; '.join(missed) or 'none'}")
    return met


def false_events(runs, seed):
    counts, by_adwin = [], []
    for run in range(runs):
        frame, monitor = mixed_rows(100_000, np.random.default_rng([seed, run])), DriftMonitor()
        monitor.learn_many(frame)
        counts.append(len(monitor.history))
        columns = [frame[name].tolist() for name in features_of(frame, "numbers")]
        by_adwin.append(sum(1 for values in columns for _ in adwin_events(values)))
    print(f"\nFalse events in 100,000 rows: {counts}. ADWIN on each numeric feature: {by_adwin}")
    return max(counts) <= MOST_FALSE_EVENTS


def cost_ratio(ours, peer):
    """Of the least CPU times in five turns each."""
    times = {ours: [], peer: []}
    for work in [ours, peer] * 5:
        start = time.process_time()
        work()
        times[work].append(time.process_time() - start)
    return min(times[ours]) / min(times[peer]), min(times[ours])


def costs(title, frame, numbers):
    """`numbers` has 30 numeric columns, for the plain detectors that a row is compared with."""
    rows, number_rows = frame.to_dict("records"), numbers.to_numpy(float).tolist()
    numeric = features_of(frame, "numbers")

    def by_row():
        monitor = DriftMonitor()
        for row in rows:
            monitor.update(row)

    def plain_updates():
        detectors = [LEXO() for _ in numbers]
        for row in number_rows:
            for detector, value in zip(detectors, row, strict=True):
                detector.update(value)

    def plain_columns():
        for name in frame:
            LEXO(None if name in numeric else models.Categorical(max_labels=64)).update_many(frame[name])

    row_cost, seconds = cost_ratio(by_row, plain_updates)
    frame_cost, frame_seconds = cost_ratio(lambda: DriftMonitor().learn_many(frame), plain_columns)
    print(
        f"{title}: update takes {1e6 * seconds / len(rows):.0f} µs a row, {row_cost:.2f} times 30 of LEXO's; "
        f"learn_many takes {1e6 * frame_seconds / len(rows):.0f} µs, {frame_cost:.2f} times update_many"
    )
    return row_cost <= MOST_ROW_COST and frame_cost <= MOST_FRAME_COST


def speed(seed):
    rng = np.random.default_rng(seed)
    frame = mixed_rows(20_000, rng)
    twice = [part.select_dtypes("number") for part in (frame, mixed_rows(20_000, rng).add_suffix(" again"))]
    numbers = twice[0].join(twice[1]).iloc[:, :30]
    return all([costs("Mixed features", frame, numbers), costs("30 numbers", numbers, numbers)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["faults", "false", "speed"], help="faults, false, speed")
    parser.add_argument("--runs", type=int, default=50, help="of each fault")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    parts = {
        "faults": lambda: faults(arguments.runs, arguments.seed),
        "false": lambda: false_events(5, arguments.seed),
        "speed": lambda: speed(arguments.seed),
    }
    met = [parts[name]() for name in arguments.parts]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
