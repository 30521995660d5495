"""Which server to ask, how to log in, and what to ask it."""

import base64
import re
import ssl
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    FilePath,
    PlainValidator,
    SecretStr,
    model_validator,
)

from lexo_stream.readings.timestamps import EPOCH, parse_duration, parse_time
from lexo_stream.readings.urls import split_url

MILLISECOND = timedelta(milliseconds=1)

_QUERY_NAME = re.compile(r"[^\W\d][\w:.-]{0,199}")
_INTERVAL = re.compile(r"\$(\{)?__(rate_)?interval\b(?(1)\})")
_HEADER = re.compile(r"([\w-]+)\s*[=:]\s*([ -~]+)", re.ASCII)
# A sample bears the time at which its scrape began. It is stored up to a scrape's time-out later, and the
# mark that a target has gone up to a scrape interval later.
_SCRAPE_TIMEOUT, _LONGEST_SCRAPE_INTERVAL = timedelta(seconds=30), timedelta(minutes=1)
_SHORTEST_SECRET = 8
"""A shorter header value, such as a tenant's `1`, would be struck out of every message."""


def _as_duration(given: Any) -> timedelta:
    if isinstance(given, timedelta):
        return given
    return timedelta(0) if re.fullmatch(r"0+\s*[a-z]{0,3}", str(given)) else parse_duration(str(given))


def as_moment(given: Any) -> timedelta | datetime:
    """A duration stands for that long ago."""
    with suppress(ValueError):
        return _as_duration(given)
    if not re.fullmatch(r"[-+]?\d{0,7}(\.\d*)?", str(given)):
        with suppress(ValueError):
            return EPOCH + timedelta(microseconds=parse_time(str(given)))
    raise ValueError("expected a duration such as 14d, or a time such as 2026-03-14T09:00Z")


def _check_step(step: timedelta) -> timedelta:
    if not step or step % MILLISECOND:
        raise ValueError("expected a whole number of milliseconds, such as 15s or 1m")
    return step


def _lines(given: Any) -> list[Any]:
    """A variable has one on each line."""
    if isinstance(given, list | tuple):
        return list(given)
    return [line for line in str(given).splitlines() if line.strip()]


def _as_queries(given: Any) -> dict[str, str]:
    if isinstance(given, dict):
        pairs = list(given.items())
    else:
        pairs = [(name.strip(), text) for name, _, text in (str(q).partition("=") for q in _lines(given))]
    queries: dict[str, str] = {}
    for name, text in pairs:
        # `up == 0` is a query with no name, and not the query `= 0`.
        if not (_QUERY_NAME.fullmatch(name) and isinstance(text, str) and re.match(r"\s*[^\s=]", text)):
            raise ValueError(
                f"expected NAME=PROMQL, such as load=node_load1, where it has {name!r:.60}. "
                "A name is letters, digits and _ : . -"
            )
        if name in queries:
            raise ValueError(f"two queries are named {name}")
        queries[name] = text.strip()
    if not queries:
        raise ValueError("expected at least one query")
    return queries


def _as_headers(given: Any) -> dict[str, str]:
    lines = [f"{name}={value}" for name, value in given.items()] if isinstance(given, dict) else _lines(given)
    matches = [_HEADER.fullmatch(str(line).strip()) for line in lines]
    if not all(matches):
        raise ValueError("expected NAME=VALUE in ASCII, such as X-Scope-OrgID=shop")
    return {match[1].title(): match[2] for match in matches if match}


def _check_url(url: SecretStr) -> SecretStr:
    if split_url(url.get_secret_value()) is None:
        raise ValueError("expected a URL such as http://prometheus:9090, with any password percent-encoded")
    return url


def _check_token(token: SecretStr) -> SecretStr:
    # A token that was read from a file often ends in a line break.
    if not re.fullmatch(r"[!-~]+", text := token.get_secret_value().strip()):
        raise ValueError("expected the token alone, in ASCII and with no spaces")
    return SecretStr(text)


Duration = Annotated[timedelta, PlainValidator(_as_duration)]
Moment = Annotated[timedelta | datetime, PlainValidator(as_moment)]


class PrometheusSettings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True, defer_build=True)

    prometheus: Annotated[SecretStr, AfterValidator(_check_url)]
    query: Annotated[dict[str, str], BeforeValidator(_as_queries)]
    step: Annotated[Duration, AfterValidator(_check_step)] = timedelta(minutes=1)
    since: Moment = timedelta(days=14)
    delay: Duration | None = None
    prometheus_username: str | None = None
    prometheus_password: SecretStr | None = None
    prometheus_token: Annotated[SecretStr, AfterValidator(_check_token)] | None = None
    prometheus_header: Annotated[dict[str, str], BeforeValidator(_as_headers)] = Field({}, repr=False)
    prometheus_cafile: FilePath | None = None

    @property
    def server_url(self) -> str:
        """Without a user or a password, and without the API's own path."""
        return re.sub(r"/api/v1(/query(_range)?)?$", "", self._url_parts()[0])

    @property
    def step_ms(self) -> int:
        return self.step // MILLISECOND

    @property
    def delay_ms(self) -> int:
        default = min(self.step, _LONGEST_SCRAPE_INTERVAL) + _SCRAPE_TIMEOUT
        return (default if self.delay is None else self.delay) // MILLISECOND

    def promql(self, name: str) -> str:
        """With Grafana's variables filled in, so that a panel's query works, and suits any step."""
        return _INTERVAL.sub(lambda found: f"{self.step_ms * (2 if found[2] else 1)}ms", self.query[name])

    def headers(self) -> dict[str, str]:
        logins = self._logins()
        return self.prometheus_header | ({"Authorization": logins[0]} if logins else {})

    def tls_context(self) -> ssl.SSLContext:
        return ssl.create_default_context(cafile=self.prometheus_cafile)

    def prometheus_secrets(self) -> list[str]:
        """The texts that no output may contain."""
        found = [self._user_and_password()[1], *(login.rpartition(" ")[2] for login in self._logins())]
        found += [value for value in self.prometheus_header.values() if len(value) >= _SHORTEST_SECRET]
        return [secret for secret in found if secret]

    def _url_parts(self) -> tuple[str, str, str]:
        parts = split_url(self.prometheus.get_secret_value())
        assert parts is not None
        return parts

    def _user_and_password(self) -> tuple[str, str]:
        _, user, password = self._url_parts()
        given = self.prometheus_password
        return self.prometheus_username or user, given.get_secret_value() if given else password

    def _logins(self) -> list[str]:
        logins = [value for name, value in self.prometheus_header.items() if name == "Authorization"]
        if any(pair := self._user_and_password()):
            logins.append("Basic " + base64.b64encode(":".join(pair).encode(errors="replace")).decode())
        if self.prometheus_token:
            logins.append(f"Bearer {self.prometheus_token.get_secret_value()}")
        return logins

    @model_validator(mode="after")
    def _check_login_and_tls(self) -> Self:
        if len(self._logins()) > 1:
            raise ValueError("give Prometheus one login: a password, a token or an Authorization header")
        if self.prometheus_password and not self._user_and_password()[0]:
            raise ValueError("prometheus_password needs prometheus_username")
        if self.prometheus_cafile:
            if not self.server_url.startswith("https"):
                raise ValueError("prometheus_cafile needs a URL that starts with https://")
            try:
                self.tls_context()
            except OSError:
                raise ValueError(f"cannot read a PEM certificate from {self.prometheus_cafile}") from None
        return self
