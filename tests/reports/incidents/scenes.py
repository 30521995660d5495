"""Made-up moves, in a fleet of 48 hosts on 4 racks that run 3 services. A point comes every 5 minutes."""

from dataclasses import replace

from lexo_stream.detectors.changepoint import Changepoint, Estimate
from lexo_stream.detectors.notice import Notice
from lexo_stream.reports.incidents.moves import Origin, Timing, event_move, notice_move, passed
from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.incidents.tracker import Tracker

STEP = 300
HOSTS = [
    {"host": f"h{i}", "rack": f"r{i % 4}", "service": ("cart", "search", "login")[i % 3]} for i in range(48)
]


def move(what="cpu", labels=None, before=10.0, after=20.0, point=0, key=None, parameter="mean", effect=8.0):
    """An event, confirmed 15 points on."""
    sides = [{parameter: Estimate(level, 0.0)} for level in (before, after)]
    place = point, None, point + 15, None, 1.0, (point, point)
    change = Changepoint(*place, "up" if after > before else "down", parameter, effect, *sides)
    return event_move(change, change, _origin(what, labels, key), Timing(point * STEP, (point + 15) * STEP))


def notice(what="cpu", labels=None, before=10.0, after=20.0, point=0, kind="jump", surprise=50.0):
    """An open one. For a silence, the levels have no bearing."""
    origin, direction = _origin(what, labels, None), "up" if after > before else "down"
    place = None, None, point, None, point + 2, None
    one = Notice(f"{origin.series}{point}{kind}", kind, "open", *place, direction, before, after, surprise)
    return notice_move(one, one, origin, Timing(point * STEP, (point + 2) * STEP))


def closed(opened, point, returned=True):
    return passed(replace(opened), returned, point * STEP)


def _origin(what, labels, key):
    labels = labels or {}
    key = ",".join(f"{name}={value}" for name, value in labels.items()) if key is None else key
    return Origin((key, what), key, what, what, labels)


def struck(where, *fields, more=None, **how):
    """A move in each of these fields, on every host that has the labels `where`."""
    hosts = [host | (more or {}) for host in HOSTS if where.items() <= host.items()]
    return [move(field, host, **how) for host in hosts for field in fields]


def backlog(moves, **rules):
    """The news of moves that are all read at once. The tracker marks them, so it gets copies."""
    tracker, end = Tracker(IncidentRules(**rules)), max(each.detected for each in moves)
    return tracker.add(map(replace, moves), end) + tracker.review(end, at_end=True)


def live(moves, **rules):
    """The news of moves that are each read a second after their detection."""
    tracker, news, moments = Tracker(IncidentRules(**rules)), [], {}
    for each in moves:
        moments.setdefault(each.detected, []).append(replace(each))
    for time in sorted(moments):
        news += tracker.review(time) + tracker.add(moments[time], time + 1) + tracker.review(time + 1)
    return news + tracker.review(time + 1, at_end=True)
