import math

import pytest

from lexo_stream.reports.incidents.labels import shared_labels
from lexo_stream.reports.incidents.sentence import sentence
from tests.reports.incidents.scenes import HOSTS, move, struck

RACK = {"rack": "r2"}
SENTENCES = {
    "cpu and latency doubled on 12 hosts with rack=r2": struck(RACK, "latency", "cpu"),
    "cpu tripled, and requests halved, on 48 hosts": struck({}, "cpu", after=30)
    + struck({}, "requests", after=5),
    "cpu doubled on 13 hosts, nearly all with rack=r2": [*struck(RACK, "cpu"), move("cpu", HOSTS[0])],
    "cpu doubled, with 1 other change, on 12 hosts with rack=r2": [
        *struck(RACK, "cpu"),
        move("memory", HOSTS[2], after=12),
    ],
    "a, b and 3 more fell 30% on 12 hosts with rack=r2": struck(RACK, *"abcde", after=7),
    "cpu and disk rose between 20% and 300% on 48 hosts": struck({}, "cpu", after=12)
    + struck({}, "disk", after=40),
    "memory rose 20% on host=h0, rack=r0, service=cart": [move("memory", HOSTS[0], after=12)],
    "cpu rose 25-fold on 2 hosts (h0 and h1)": [move("cpu", host, after=250) for host in HOSTS[:2]],
    "cpu doubled on 4 pods with job=a": [move("cpu", {"job": "a", "pod_name": f"p{n}"}) for n in range(4)],
    "cpu doubled on 4 series": [move("cpu", {"address": f"p{n}"}) for n in range(4)],
    "cpu doubled on web-0 and web-1": [move(key=f"web-{n}") for n in range(2)],
    "cpu doubled on 9 series": [move(key=f"web-{n}") for n in range(9)],
    "web-0, web-1 and 7 more doubled": [move("", key=f"web-{n}") for n in range(9)],
    "errors rose from 0 to 5.00": [move("errors", before=0, after=5)],
    "the value fell 100%": [move("", after=0)],
    "the spread of pump rose 4-fold": [move("", key="pump", after=40, parameter="std")],
    "disk turned upward": [move("disk", parameter="slope")],
    "cpu fell from ? to 1.00": [move(before=math.nan, after=1)],
}


@pytest.mark.parametrize("expected", SENTENCES)
def test_a_sentence_says_what_moved_how_far_and_where(expected):
    moves = SENTENCES[expected]
    assert sentence(moves, shared_labels(moves)) == expected


def test_it_is_short_and_printable_whatever_the_names():
    labels = {f"{n}" * 900: "\x1b[2J\n" + "x" * 9000 for n in range(50)}
    moves = [move(f"{n}" * 900, labels, after=n, parameter=f"{n}" * 900) for n in range(100)]
    text = sentence(moves, labels)
    assert text.isprintable() and len(text) < 1500
