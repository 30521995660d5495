import json
import random
from urllib.parse import parse_qs, unquote, urlsplit

from lexo_kafka.notify.links import fill_link

NOON = 1_773_057_600  # 2026-03-09T12:00:00Z


def test_the_span_has_a_margin_and_a_label_that_is_missing_is_empty():
    template = "https://g.example/d?h={label.host.name}&r={label.rack}&from={from}&to={to}&at={from_iso}"
    assert fill_link(template, {"host.name": "web 1"}, NOON, NOON + 60) == (
        "https://g.example/d?h=web%201&r=&from=1773055800000&to=1773059460000&at=2026-03-09T11%3A30%3A00Z"
    )
    assert fill_link("http://g/{from_iso}/{to_iso}", {}, 0, 3e11).endswith("/9999-12-31T23%3A59%3A59Z")


def test_a_selector_can_stand_in_the_templates_own_braces():
    link = fill_link("http://p/graph?g0.expr=up{{labels}}", {"job": 'a"b', "k8s.pod": "c"}, NOON, NOON)
    assert parse_qs(urlsplit(link).query) == {"g0.expr": ['up{job="a\\"b","k8s.pod"="c"}']}


def test_any_label_comes_back_whole_and_changes_no_other_part():
    rng = random.Random(0)
    pieces = [*"/?#&=%+ \n\"'<>|()\\@:\u00e9\U0001f525", "%2F", "{to}", "{label.a}"]
    for _ in range(300):
        text = "".join(rng.choices(pieces, k=6))
        link = fill_link("https://g.example/{label.a}/x?a={label.a}&all={labels}#end", {"a": text}, 0, 0)
        parts = urlsplit(link)
        query = parse_qs(parts.query)
        assert link.isascii() and not set(link) & set(' \n"<>|{}')
        assert (parts.netloc, parts.fragment) == ("g.example", "end")
        assert [unquote(part) for part in parts.path.split("/")] == ["", text, "x"]
        assert query.keys() == {"a", "all"} and query["a"] == [text] == [json.loads(query["all"][0][2:])]
