"""Made-up moves, in a fleet of 48 hosts on 4 racks that run 3 services. A point comes every 5 minutes."""

from lexo_stream.reports.incidents.moves import Move

STEP = 300
HOSTS = [
    {"host": f"h{i}", "rack": f"r{i % 4}", "service": ("cart", "search", "login")[i % 3]} for i in range(48)
]


def move(what="cpu", labels=None, before=10.0, after=20.0, point=0, key=None, parameter="mean", effect=8.0):
    labels = labels or {}
    key = ",".join(f"{name}={value}" for name, value in labels.items()) if key is None else key
    place = (key, what), key, what, labels, point * STEP, 3 * STEP
    return Move(None, *place, parameter, after > before, before, after, effect, weight=1.0)


def struck(where, *fields, more=None, **how):
    """A move in each of these fields, on every host that has the labels `where`."""
    hosts = [host | (more or {}) for host in HOSTS if where.items() <= host.items()]
    return [move(field, host, **how) for host in hosts for field in fields]
