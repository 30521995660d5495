"""Requests and pieces: a real server, behind a proxy where one has to misbehave."""

import base64
import json
import math
import random
import ssl
import subprocess
import time
from email.utils import formatdate
from urllib.parse import urlencode

import numpy as np
import pytest
from pydantic import ValidationError

from lexo_stream.readings.prometheus import pieces
from lexo_stream.readings.prometheus import server as server_module
from lexo_stream.readings.prometheus.answers import read_answer
from lexo_stream.readings.prometheus.errors import QueryError, TooLarge, Unavailable
from lexo_stream.readings.prometheus.pieces import PieceFetcher
from lexo_stream.readings.prometheus.server import Server
from lexo_stream.readings.prometheus.settings import PrometheusSettings
from tests.readings.prometheus.history import HOSTS, POINTS, START, TIMES, load
from tests.readings.prometheus.servers import get, proxy

FIRST, LAST = 1000 * START, 1000 * TIMES[-1]


def client(url, query="load", **settings):
    return Server(PrometheusSettings(prometheus=url, query={"x": query}, **settings))


def all_pieces(server, points, step=60_000):
    fetcher, start = PieceFetcher(server, step, points), FIRST
    while start <= LAST:
        yield (piece := fetcher.fetch(["x"], start, LAST))
        start = piece.last + step


def values_by_host(found):
    values = {}
    for piece in found:
        assert (np.diff(piece.times) >= 0).all()
        for index, value in zip(piece.which, piece.values, strict=True):
            values.setdefault(piece.series[index].labels["host"], []).append(value)
    return values


@pytest.mark.parametrize("points", [37, 1000, 10**6])
def test_pieces_hold_every_point_once(server, points):
    found = list(all_pieces(client(server.url), points))
    assert values_by_host(found) == {host: load(host) for host in HOSTS}
    assert max(len(piece.times) for piece in found) <= 2 * points


def test_a_range_past_the_servers_limits_is_read_in_shorter_pieces(server):
    # The server allows 11,000 steps and 100,000 samples, and each step here loads 40.
    query = "sum by (host) (count_over_time(load[10s:1s])) + load + load"
    with proxy(server.url) as front:
        found = list(all_pieces(client(front.url, query, step="1s"), 10**6, step=1000))
    assert len(front.requests) > len(found)
    assert len(values_by_host(found)["a"]) == 60 * (POINTS - 1) + 1


def test_an_answer_that_is_too_large_is_split_and_then_refused(server, monkeypatch):
    monkeypatch.setattr(pieces, "MAX_ANSWER_BYTES", 5000)
    assert values_by_host(all_pieces(client(server.url), 10**6))["b"] == load("b")
    monkeypatch.setattr(pieces, "MAX_ANSWER_BYTES", 100)
    with pytest.raises(TooLarge, match="Ask for fewer series"):
        next(all_pieces(client(server.url), 10**6))


def test_numbers_are_read_as_the_standard_library_reads_them():
    rng = random.Random(0)
    texts = ["NaN", "+Inf", "-Inf", "0", "-0", "1e-07", "1e+21", "18446744073709552000", "5e-324"]
    texts += [repr(rng.uniform(-1, 1) * 10.0 ** rng.randrange(-300, 300)) for _ in range(500)]
    result = [{"metric": {}, "values": [[1.7e9 + n / 8, text] for n, text in enumerate(texts)]}]
    reply = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    expected = [float(text) if math.isfinite(float(text)) else math.nan for text in texts]
    np.testing.assert_array_equal(
        read_answer("x", json.dumps(reply, indent=1).encode()).points[:, 1], expected
    )


def test_grafanas_intervals_follow_the_step_and_a_long_query_is_posted(server):
    query = "rate(requests_total[$__rate_interval]) + count_over_time(requests_total[${__interval}])"
    answer = client(server.url, query + " " * 5000 + "+ 0", step="2m").query_range("x", LAST, LAST)
    form = urlencode(
        {"query": "rate(requests_total[4m]) + count_over_time(requests_total[2m])", "time": TIMES[-1]}
    )
    (expected,) = json.loads(get(f"{server.url}/api/v1/query?{form}")[1])["data"]["result"]
    assert answer.points[0, 1] == float(expected["value"][1])


def test_a_bare_counter_gets_a_warning(server):
    (warning,) = client(server.url, "requests_total").query_range("x", LAST, LAST).warnings
    assert "rate()" in warning


def test_no_point_is_final_before_the_servers_own_clock_says_so(server):
    def an_hour_behind(request):
        return request.answer(
            *get(server.url + request.path), Date=formatdate(time.time() - 3600, usegmt=True)
        )

    with proxy(server.url, an_hour_behind) as front:
        behind = client(front.url, step="1s", delay="10s")
        behind.check_queries()
    assert time.time() - behind.last_final_point() / 1000 == pytest.approx(3610, abs=3)


def test_logins_and_headers_are_sent_and_never_shown(server):
    def echo(request):
        return request.answer(400, str(request.headers).encode() + b"p@ss word")

    with proxy(server.url, echo) as front, pytest.raises(QueryError) as refusal:
        url = front.url.replace("//", "//me:p%40ss%20word@")
        client(url, prometheus_header=["X-Scope-OrgID=shop", "X-Key: very-secret"]).check_queries()
    sent, login = front.requests[0].headers, base64.b64encode(b"me:p@ss word").decode()
    assert (sent["Authorization"], sent["X-Scope-OrgID"]) == (f"Basic {login}", "shop")
    assert "shop" in str(refusal.value)
    assert not [secret for secret in (login, "p@ss word", "very-secret") if secret in str(refusal.value)]


def test_a_redirect_is_not_followed(server):
    with (
        proxy(server.url) as elsewhere,
        proxy(
            server.url, lambda request: request.answer(302, Location=elsewhere.url + request.path)
        ) as front,
        pytest.raises(QueryError, match="redirects"),
    ):
        client(front.url, prometheus_token="t0ken").check_queries()
    assert not elsewhere.requests


@pytest.mark.parametrize(
    ("status", "body"), [(401, b""), (404, b"no"), (200, b"<html>Log in</html>"), (200, b"{}")]
)
def test_a_refusal_is_a_mistake_at_the_start_and_an_outage_later(server, status, body):
    with proxy(
        server.url, lambda request: len(front.requests) != 2 and request.answer(status, body)
    ) as front:
        asking = client(front.url)
        with pytest.raises(QueryError, match="check the"):
            asking.check_queries()
        asking.check_queries()
        with pytest.raises(Unavailable):
            asking.check_queries()


def test_an_answer_that_trickles_or_is_cut_short_can_be_tried_again(server, monkeypatch):
    def trickle(request):
        request.answer(200, b"{", **{"Content-Length": 1000})
        for _ in range(100 if len(front.requests) == 1 else 0):
            request.wfile.write(b" ")
            time.sleep(0.02)
        return True

    monkeypatch.setattr(server_module, "TIMEOUT_SECONDS", 0.5)
    with proxy(server.url, trickle) as front:
        for reason in ("timeout", "unreachable"):
            with pytest.raises(Unavailable) as failure:
                client(front.url).check_queries()
            assert failure.value.reason == reason


def test_a_private_authority_is_trusted_only_when_given(server, tmp_path):
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=own -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [*request.split(), "-out", "c", "-keyout", "k"], cwd=tmp_path, check=True, capture_output=True
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "c", tmp_path / "k")
    with proxy(server.url, tls=tls) as front:
        with pytest.raises(QueryError, match="--prometheus-cafile"):
            client(front.url).check_queries()
        assert client(front.url, prometheus_cafile=tmp_path / "c").query_range("x", LAST, LAST).series


@pytest.mark.parametrize(
    "given",
    [
        {"prometheus": "http://me:sec/ret@host"},
        {"prometheus": "secret:9090"},
        {"prometheus_token": "sec\nret"},
        {"prometheus_header": ["X: sec\r\nret"]},
        {"prometheus_password": "secret"},
        {"prometheus_token": "secret", "prometheus_username": "me"},
    ],
)
def test_bad_settings_are_refused_without_being_repeated(given):
    with pytest.raises(ValidationError) as refusal:
        PrometheusSettings(**{"prometheus": "http://host", "query": ["x=up"]} | given)
    assert "sec" not in str(refusal.value)
