"""The data's time, as no one host's wrong clock can move it."""

import math
from collections.abc import Mapping
from typing import NamedTuple


class Moment(NamedTuple):
    """One moment, by the data's clock and by the wall's."""

    data: float
    wall: float

    def age(self, later: "Moment") -> float:
        """In a backlog only the data's time passes, and on a quiet topic only the wall's."""
        return max(later.data - self.data, later.wall - self.wall)


class DataClock:
    """A time counts once two hosts have reached it. It runs on with the wall clock, and never passes it."""

    def __init__(self, leads: Mapping[str, float] | None = None) -> None:
        self.leads = dict(leads or {})
        """For the two hosts that are furthest on, their time less the wall's."""

    def hear(self, host: str, time: float, now: float) -> None:
        leads = self.leads
        leads[host] = max(min(time - now, 0.0), leads.get(host, -math.inf))
        if len(leads) > 2:
            del leads[min(leads, key=leads.__getitem__)]

    def time(self, now: float, host: str | None = None) -> float:
        """What concerns one `host` alone also goes by that host's own clock."""
        agreed = min(self.leads.values()) if len(self.leads) == 2 else -math.inf
        return now + (agreed if host is None else max(agreed, self.leads.get(host, -math.inf)))
