"""One range query to a server that speaks Prometheus' HTTP API."""

import http.client
import re
import ssl
import time
import urllib.error
import urllib.request
from contextlib import suppress
from datetime import datetime, timedelta
from email.message import Message
from email.utils import parsedate_to_datetime
from urllib.parse import urlencode

import msgspec

from lexo_stream.readings.prometheus.answers import Answer, read_answer
from lexo_stream.readings.prometheus.errors import QueryError, TooLarge, Unavailable
from lexo_stream.readings.prometheus.settings import MILLISECOND, PrometheusSettings
from lexo_stream.readings.timestamps import EPOCH, format_time
from lexo_stream.readings.urls import NoRedirects

MAX_ANSWER_BYTES = 64 << 20
TIMEOUT_SECONDS = 30.0

_LONGEST_URL = 4000  # Proxies refuse a longer one, and some allow nothing but GET.
_LONGEST_COMPLAINT = 500
_READ_BYTES = 1 << 20
# How Prometheus, VictoriaMetrics and Mimir say that a query would take too much at once.
_TOO_MUCH = re.compile(
    r"too many (samples|points)|maximum resolution|exceed|not enough memory", re.IGNORECASE
)


class _Failure(msgspec.Struct):
    error: str
    kind: str = msgspec.field(name="errorType", default="")


def format_point(moment: int) -> str:
    return format_time(EPOCH + moment * MILLISECOND)


class Server:
    """Times are milliseconds since the epoch."""

    def __init__(self, settings: PrometheusSettings) -> None:
        self.url = settings.server_url
        self._settings = settings
        self._headers = {"Accept": "application/json", "User-Agent": "lexo-stream"} | settings.headers()
        handlers: list[urllib.request.BaseHandler] = [NoRedirects()]
        if self.url.startswith("https"):
            handlers.append(urllib.request.HTTPSHandler(context=settings.tls_context()))
        self._opener = urllib.request.build_opener(*handlers)
        self._has_answered = False
        self._clock_lead = 0.0

    def now(self) -> int:
        """By the slower of our clock and the server's, since points in its future would read as final."""
        return int((time.time() - self._clock_lead) * 1000)

    def first_point(self, since: timedelta | datetime) -> int:
        """Points lie on multiples of the step, so that every run asks for the same ones."""
        return -(-self._moment(since) // self._settings.step_ms) * self._settings.step_ms

    def last_final_point(self, until: timedelta | datetime = timedelta(0)) -> int:
        latest = min(self._moment(until), self.now() - self._settings.delay_ms)
        return latest - latest % self._settings.step_ms

    def check_queries(self) -> None:
        """Find a bad query or login before any work is done, and learn the server's clock."""
        for name in self._settings.query:
            self.query_range(name, point := self.last_final_point(), point)

    def query_range(self, name: str, first: int, last: int, most_bytes: int = MAX_ANSWER_BYTES) -> Answer:
        form = {
            "query": self._settings.promql(name),
            "start": f"{first / 1000:.3f}",
            "end": f"{last / 1000:.3f}",
            "step": f"{self._settings.step_ms / 1000:.3f}".removesuffix(".000"),
            "timeout": f"{TIMEOUT_SECONDS:g}",
            # Thanos and VictoriaMetrics' cluster would otherwise leave out what a failed store holds.
            "partial_response": "false",
            "deny_partial_response": "1",
        }
        status, headers, body = self._request(urlencode(form, errors="replace"), most_bytes)
        if status != 200:
            raise self._failure(name, status, body)
        if len(body) > most_bytes:
            raise TooLarge(
                f"the answer to the query {name} is over {MAX_ANSWER_BYTES >> 20} MiB for a single point in "
                "time. Ask for fewer series: select by label, or aggregate with sum by (...)"
            )
        try:
            answer = read_answer(name, body)
        except (ValueError, RecursionError):
            raise self._refusal("does not answer as Prometheus does: check the URL") from None
        self._has_answered = True
        self._read_clock(headers)
        return answer._replace(warnings=[self._quoted(warning) for warning in answer.warnings])

    def _moment(self, when: timedelta | datetime) -> int:
        if isinstance(when, timedelta):
            return max(0, self.now() - when // MILLISECOND)
        return max(0, (when - EPOCH) // MILLISECOND)

    def _read_clock(self, headers: Message) -> None:
        with suppress(ValueError):
            # The header is cut to whole seconds.
            self._clock_lead = max(0, time.time() - parsedate_to_datetime(headers["Date"]).timestamp() - 1)

    def _request(self, form: str, most_bytes: int) -> tuple[int, Message, bytearray]:
        """It stops reading once the body is over `most_bytes`."""
        url = f"{self.url}/api/v1/query_range"
        if len(url) + len(form) < _LONGEST_URL:
            request = urllib.request.Request(f"{url}?{form}", headers=self._headers)
        else:
            request = urllib.request.Request(url, form.encode(), self._headers)
        deadline, body = time.monotonic() + TIMEOUT_SECONDS, bytearray()
        try:
            try:
                response = self._opener.open(request, timeout=TIMEOUT_SECONDS)
            except urllib.error.HTTPError as refusal:
                response, most_bytes = refusal, _READ_BYTES
            with response:
                while len(body) <= most_bytes and (part := response.read1(_READ_BYTES)):
                    body += part
                    if time.monotonic() > deadline:
                        raise TimeoutError
                if len(body) <= most_bytes and response.length:
                    raise http.client.IncompleteRead(b"")
                return response.status, response.headers, body
        except (OSError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            raise self._no_answer(cause) from None

    def _no_answer(self, cause: object) -> Exception:
        if isinstance(cause, TimeoutError):
            return self._unavailable(f"gave no answer in {TIMEOUT_SECONDS:g} s", "timeout")
        if isinstance(cause, ssl.SSLCertVerificationError):
            return self._refusal(
                f"has a certificate that is not trusted ({cause.verify_message}): check the host's name, or "
                "give the certificate's authority with --prometheus-cafile"
            )
        if isinstance(cause, ssl.SSLError) and cause.reason == "WRONG_VERSION_NUMBER":
            return self._refusal("does not use TLS: start the URL with http://")
        if isinstance(cause, http.client.HTTPException):  # Its text is whatever the other side sent.
            return self._unavailable(f"gave no whole HTTP answer ({type(cause).__name__})", "unreachable")
        return self._unavailable(f"cannot be reached: {cause}", "unreachable")

    def _failure(self, name: str, status: int, body: bytearray) -> Exception:
        try:
            failure = msgspec.json.decode(body, type=_Failure)
        except (ValueError, RecursionError):
            failure = _Failure("" if body.lstrip().startswith(b"<") else body.decode(errors="replace"))
        said = self._quoted(failure.error) or f"HTTP {status}"
        if status in (400, 413, 422):
            if status == 413 or _TOO_MUCH.search(said):
                return TooLarge(f"the query {name} asks too much, even for a single point in time: {said}")
            return QueryError(f"the query {name} failed: {said}")
        if status in (408, 504) or failure.kind == "timeout":
            return self._unavailable(f"ran out of time on the query {name}: {said}", "timeout")
        if status >= 500 or status in (429, 499):
            detail = f": {said}" if failure.kind else ""
            return self._unavailable(f"answers HTTP {status}{detail}", "server_error")
        if status in (401, 403):
            return self._refusal(f"refuses us (HTTP {status}): check the password, token or headers")
        if 300 <= status < 400:
            return self._refusal(f"redirects (HTTP {status}), which is not followed: give the final URL")
        return self._refusal(f"does not answer as Prometheus does (HTTP {status}): check the URL")

    def _refusal(self, why: str) -> Exception:
        """At the start it is a mistake in the settings. Later it is a proxy's or the server's trouble."""
        if self._has_answered:
            return self._unavailable(why, "refused")
        return QueryError(f"Prometheus at {self.url} {why}")

    def _unavailable(self, why: str, reason: str) -> Unavailable:
        return Unavailable(f"Prometheus at {self.url} {why}", reason)

    def _quoted(self, text: str) -> str:
        """A proxy may echo our headers."""
        for secret in sorted(self._settings.prometheus_secrets(), key=len, reverse=True):
            text = text.replace(secret, "***")
        text = " ".join(text.split())
        half = _LONGEST_COMPLAINT // 2  # Some servers repeat the query first, and give the cause last.
        return text if len(text) <= _LONGEST_COMPLAINT else f"{text[:half]} ... {text[-half:]}"
