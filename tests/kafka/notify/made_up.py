"""Made-up events, encoded by the worker's own code, from series with a point a minute."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

from lexo_stream.detectors.changepoint import Changepoint, Detection, Estimate
from lexo_stream.detectors.notice import Notice, notice_id
from lexo_stream.readings.series import make_key
from lexo_stream.reports.json_event import encode_event, encode_notice

START = datetime(2026, 3, 9, 8, tzinfo=UTC)
HOUR, DAY = 60, 1440


def event(labels, field="cpu", minute=0, before=10.0, after=20.0, delay=15, notice=None):
    """A key and a value. `labels` may also be a plain key."""
    index, time = 10_000 + int(minute), START + timedelta(minutes=minute)
    sides = [{"mean": Estimate(level, 0.1), "std": Estimate(1.0, 0.01)} for level in (before, after)]
    place = index, time, index + delay, time + timedelta(minutes=delay), 0.99, (index, index)
    change = Changepoint(*place, "up" if after > before else "down", "mean", abs(after - before), *sides)
    change = replace(change, notice=notice)
    key, labels = (labels, None) if isinstance(labels, str) else (make_key("node", labels), labels)
    return key.encode(), encode_event(Detection(key, field, change, None, None), labels=labels)


def notice(labels, field="cpu", minute=0, before=10.0, after=20.0, back_after=None):
    """A key and a value, for a jump that has just opened, or has passed after so many points."""
    index, time = 10_000 + int(minute), START + timedelta(minutes=minute)
    key, labels = (labels, None) if isinstance(labels, str) else (make_key("node", labels), labels)
    place = index, time, index + 2, time + timedelta(minutes=2)
    move = "up" if after > before else "down", before, after, 10.0
    jump = Notice(notice_id(key, field, index), "jump", "open", key, field, *place, *move)
    if back_after:
        closed = {"closed_index": index + back_after, "closed_time": time + timedelta(minutes=back_after)}
        jump = replace(jump, status="passed", returned=True, **closed)
    return key.encode(), encode_notice(jump, labels=labels)


def rack(name="r2", minute=0, hosts=range(6), fields=("cpu", "latency"), back=False):
    levels = {"before": 20.0, "after": 10.0} if back else {}
    return [event({"host": f"{name}-h{n}", "rack": name}, f, minute, **levels) for n in hosts for f in fields]


def fortnight():
    """Events, and the messages that they should give with a --min-series of 5, as `told` has them."""
    events = rack("r1") + rack("r1", 3 * HOUR, back=True) + rack("r2", DAY) + rack("r3", 9 * DAY)
    events += [event({"host": f"s{n}", "service": "cart"}, "requests", 9 * DAY, after=5.0) for n in range(16)]
    events += [event(f"stray-{n}", "memory", 7 * HOUR * n + 30) for n in range(31)]
    expected = [("r1", "open"), ("r1", "returned"), ("r2", "open"), ("r2", "settled")]
    return events, [*expected, ("cart", "open"), ("r3", "open")]


def told(messages):
    return [(*message["labels"].values(), message.get("reason", "open")) for message in messages]
