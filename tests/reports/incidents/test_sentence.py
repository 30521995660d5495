import math

import pytest

from lexo_stream.reports.incidents.moves import gravest_first
from lexo_stream.reports.incidents.sentence import sentence
from tests.reports.incidents.scenes import HOSTS, move, notice, struck

RACK = {"rack": "r2"}
SENTENCES = {
    "cpu and latency doubled on 12 hosts with rack=r2": struck(RACK, "latency", "cpu"),
    "cpu tripled, and requests halved, on 48 hosts": struck({}, "cpu", after=30)
    + struck({}, "requests", after=5),
    "cpu doubled on 13 hosts, nearly all with rack=r2": [*struck(RACK, "cpu"), move("cpu", HOSTS[0])],
    "cpu doubled on 12 hosts with rack=r2, and memory rose 20% on host=h2, service=login, rack=r2": [
        *struck(RACK, "cpu"),
        move("memory", HOSTS[2], after=12),
    ],
    "a, b and 3 more fell 30% on 12 hosts with rack=r2": struck(RACK, *"abcde", after=7),
    "disk rose 4-fold, and cpu rose 20%, on 48 hosts": struck({}, "cpu", after=12)
    + struck({}, "disk", after=40),
    "memory rose 20% on host=h0, rack=r0, service=cart": [move("memory", HOSTS[0], after=12)],
    "cpu rose 25-fold on 2 hosts (h0 and h1)": [move("cpu", host, after=250) for host in HOSTS[:2]],
    "cpu doubled on 4 pods with job=a": [move("cpu", {"job": "a", "pod_name": f"p{n}"}) for n in range(4)],
    "cpu doubled on 4 series": [move("cpu", {"address": f"p{n}"}) for n in range(4)],
    "cpu doubled on web-0 and web-1": [move(key=f"web-{n}") for n in range(2)],
    "cpu doubled on 9 series": [move(key=f"web-{n}") for n in range(9)],
    "web-0, web-1 and 7 more doubled": [move("", key=f"web-{n}") for n in range(9)],
    "errors rose from 0 to 5.00": [move("errors", before=0, after=5)],
    "the value fell to 0": [move("", after=0)],
    "the spread of pump rose 4-fold": [move("", key="pump", after=40, parameter="std")],
    "cpu fell over 99%": [move(after=0.01)],
    "cpu rose between 50% and 150% on 3 hosts (h0, h1 and h2)": [
        move("cpu", HOSTS[n], after=15 + 5 * n) for n in range(3)
    ],
    "errors rose 100-fold on host=h9, and memory rose 3% on 12 hosts with rack=r2, with 1 other change": [
        *struck(RACK, "memory", after=10.3),
        move("errors", {"host": "h9"}, after=1000, effect=100),
        move("disk", HOSTS[0], after=10.1),
    ],
    "requests with code=500 rose 100-fold, and requests with code=200 halved, on 12 hosts with rack=r2": [
        *struck(RACK, "requests", more={"code": "200"}, after=5),
        *struck(RACK, "requests", more={"code": "500"}, after=1000, effect=100),
    ],
    "cpu stopped reporting on host=h1": [notice("cpu", {"host": "h1"}, kind="silence")],
    "500 series stopped reporting on host=h1": [
        notice(f"metric{n % 50}", {"host": "h1", "core": str(n)}, kind="silence") for n in range(500)
    ],
    "disk turned upward": [move("disk", parameter="slope")],
    "cpu fell from ? to 1.00": [move(before=math.nan, after=1)],
}


@pytest.mark.parametrize("expected", SENTENCES)
def test_a_sentence_says_what_moved_how_far_and_where(expected):
    moves = SENTENCES[expected]
    assert sentence(gravest_first(moves)) == expected


def test_it_is_short_and_printable_whatever_the_names():
    labels = {f"{n}" * 900: "\x1b[2J\n" + "x" * 9000 for n in range(50)}
    moves = [move(f"{n}" * 900, labels, after=n, parameter=f"{n}" * 900) for n in range(100)]
    text = sentence(moves)
    assert text.isprintable() and len(text) < 1500
