"""Real series. The shipped judge was fitted on most of them, so these figures are not held out."""

import csv
from datetime import date, datetime, timedelta

import numpy as np
from river.drift import datasets

from benchmarks.accuracy import production, real, scores
from benchmarks.accuracy.real_series import read_all
from benchmarks.accuracy.scenes import changes
from benchmarks.accuracy.scorecard.line import Line
from lexo_stream import models


def _located(values):
    return [change.index for change in changes(values)]


def _fitted_on(series):
    found = {
        kind: score(series[kind], [_located(one.values) for one in series[kind]])
        for kind, score in real.SCORES.items()
    }
    yield Line("latency: F1", found["latency"]["F1"], 0.65)
    yield Line("latency: events that are marked", found["latency"]["events that are marked"], 0.62)
    yield Line("TCPD: F1", found["TCPD"]["F1"], 0.72)
    yield Line("TCPD: cover", found["TCPD"]["cover"], 0.66)
    nile = [_located(one.values) for one in series["TCPD"] if one.name == "nile"]
    yield Line("the Nile has its one change", nile == [[28]], 1)
    yield Line("metrics: events per 1,000 points", found["metrics"]["events per 1,000 points"], most=2.5)
    detect = real.detecting()
    added = real.added_steps_found(detect, series["metrics"], 2, np.random.default_rng(1))
    yield Line("metrics: added steps of two ranges found", added, 0.95)
    yield Line("production: episodes found", production.episodes_found(detect, series["production"]), 0.75)
    by_minutes = [one for one in series["production"] if one.spacing == 60]
    yield Line("production: unmarked events a day", production.unmarked_a_day(detect, by_minutes), most=0.5)
    applications = [one for one in series["fleets"] if one.name.startswith("applications")]
    yield Line(
        "applications: unmarked events a day", production.unmarked_a_day(detect, applications), most=0.2
    )


def _taxi(data):
    rows = list(csv.DictReader((data / "seasonal" / "nyc_taxi.csv").read_text().splitlines()))
    rides, times = (
        [float(row["value"]) for row in rows],
        [datetime.fromisoformat(row["timestamp"]) for row in rows],
    )
    for period, holiday in [(336, date(2014, 11, 27)), (timedelta(weeks=1), date(2015, 1, 1))]:
        days = [change.time.date() for change in changes(rides, models.Auto(period), times)]
        found = sum(any(abs((day - one).days) <= 1 for day in days) for one in (holiday, date(2015, 1, 27)))
        yield Line(f"taxi rides, period {period}: events", len(days), most=30)
        yield Line(f"taxi rides, period {period}: a holiday and a blizzard found", found, 2)


def lines(data):
    yield from _fitted_on(read_all(data))
    yield from _taxi(data)
    found = {name: _located(values) for name, values in scores.read_cloudwatch(data).items()}
    yield Line("CloudWatch: plain steps found", scores.plain_steps_found(found), 6)
    yield Line("CloudWatch: events", sum(map(len, found.values())), most=65)
    paces = _located([row["Pace"] for _, row in datasets.RunLog()])
    hit = sum(any(abs(at - step) <= 2 for at in paces) for step in (60, 96, 114, 174, 204, 240, 258, 317))
    yield Line("a runner's intervals: found", hit, 8)
    yield Line("a runner's intervals: events", len(paces), most=8)
