"""What reaches a person, and when, on real systems whose faults are marked.

python -m benchmarks.incidents.fleets

A page is an incident's first message above `info`. It is counted at the point where the last of its members
was detected, so the minute of --notify-within comes on top.
"""

import numpy as np
import pandas as pd

from benchmarks.accuracy.real_series import DATA
from lexo_stream import LEXO, detect
from lexo_stream.reports.incidents.finished import news_of
from lexo_stream.reports.incidents.rules import IncidentRules

KINDS = ("applications", "machines", "services", "containers")
MONDAY = 1_767_571_200
# A page belongs to a fault if it starts this near. It is another page only if it starts well clear of all.
NEAR, CLEAR = (5, 2), (10, 15)


def pages(system, early):
    """The point at which each began, and that at which it was sent."""
    (count, points), step = system["values"].shape, int(system["step"])
    services, metrics = zip(*(f"all|{name}".split("|")[-2:] for name in system["names"]), strict=True)
    frame = pd.DataFrame({"service": np.repeat(services, points), "metric": np.repeat(metrics, points)})
    frame["time"] = np.tile(MONDAY + step * np.arange(points), count).astype("datetime64[s]")
    frame["value"] = system["values"].astype(float).round(6).ravel()
    keys = ["service", "metric"]
    changes = detect(frame, LEXO(early=early), value="value", key=keys, time="time")
    for news in news_of(changes._histories, keys, rules=IncidentRules(min_severity="warning")):
        if news.revision == 1:
            sent = max(move.detected for move in news.moves)
            yield round((news.start - MONDAY) / step), round((sent - MONDAY) / step)


def measure(kind, early):
    in_time, waits, others, days = [], [], 0, 0.0
    for path in sorted(DATA.glob(f"fleets/{kind}/*.npz")):
        system = dict(np.load(path))
        found = list(pages(system, early))
        quiet = np.arange(system["values"].shape[1]) >= system["judged"]
        for first, last in system["faults"]:
            quiet[max(first - CLEAR[0], 0) : last + CLEAR[1] + 1] = False
            own = [
                (sent, sent - start) for start, sent in found if first - NEAR[0] <= start <= last + NEAR[1]
            ]
            in_time.append(bool(own) and min(own)[0] <= max(last, first + NEAR[0]))
            waits += [min(own)[1]] if own else []
        others += sum(quiet[start] for start, _ in found)
        days += quiet.sum() * system["step"] / 86400
    return len(in_time), np.mean(in_time), np.median(waits), others / days


if __name__ == "__main__":
    print(f"{'':22}faults  paged in time  points until paged  other pages a day")
    for early in (True, False):
        for kind in KINDS:
            faults, share, wait, others = measure(kind, early)
            name = kind + ", early" * early
            print(f"{name:22}{faults:6}{share:15.2f}{wait:20.0f}{others:19.2f}", flush=True)
