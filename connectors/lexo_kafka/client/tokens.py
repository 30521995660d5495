"""Bearer tokens for logging in: from an OAuth server, or signed with AWS credentials."""

import base64
import functools
import http.client
import logging
import math
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode

import msgspec
from kafka.net.sasl.oauth import AbstractTokenProvider

from lexo_kafka.errors import LoginRefused, Setback, WorkerError
from lexo_kafka.settings.connection import ConnectionSettings
from lexo_kafka.settings.redaction import keep_secret, keep_token_secret
from lexo_stream.readings.urls import NoRedirects

log = logging.getLogger(__name__)

_TIMEOUT_SECONDS = 5
_RETRY_SECONDS = 2
_UNSTATED_LIFETIME_SECONDS = 60
_MOST_BYTES = 1 << 20

Fetch = Callable[[], tuple[str, float]]
"""Gives a new token and its lifetime in seconds."""


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """One token for all of a process's connections. It is renewed at half its life."""

    def __init__(self, fetch: Fetch, extensions: tuple[str, ...] = ()) -> None:
        self._fetch = fetch
        self._extensions = dict(pair.split("=", 1) for pair in extensions)
        self._lock = threading.Lock()
        self._token = ""
        self._renew_at = self._expires_at = -math.inf
        self._failure: Exception = Setback("there is no token yet")

    def token(self) -> str:
        with self._lock:
            if time.monotonic() >= self._renew_at:
                self._renew()
            if time.monotonic() >= self._expires_at:
                raise self._failure.with_traceback(None)
            return self._token

    def extensions(self) -> dict[str, str]:
        return self._extensions

    def _renew(self) -> None:
        asked_at = time.monotonic()
        try:
            self._token, lifetime = self._fetch()
        except (Setback, LoginRefused) as failure:
            self._failure, self._renew_at = failure, time.monotonic() + _RETRY_SECONDS
            if asked_at < self._expires_at:
                log.warning("Cannot renew the token, which is still valid: %s", failure)
        else:
            keep_token_secret(self._token)
            self._renew_at, self._expires_at = asked_at + lifetime / 2, asked_at + lifetime


def login_options(settings: ConnectionSettings) -> dict[str, Any]:
    """What every client needs beside the settings' own options."""
    if settings.mechanism == "AWS_MSK_IAM":
        return {"sasl_oauth_token_provider": _msk_tokens(settings.msk_region)}
    if settings.oauth_client_secret is None:
        return {}
    client = (settings.oauth_client_id, settings.oauth_client_secret.get_secret_value())
    where = (settings.oauth_token_url, settings.oauth_cafile)
    tokens = _oauth_tokens(*where, client, settings.oauth_scope, settings.oauth_extensions)
    return {"sasl_oauth_token_provider": tokens}


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float = _UNSTATED_LIFETIME_SECONDS


class _Refusal(msgspec.Struct):
    error: str


@functools.cache
def _oauth_tokens(
    url: str, cafile: Path | None, client: tuple[str, str], scope: str | None, extensions: tuple[str, ...]
) -> Tokens:
    """The client credentials grant of RFC 6749, section 4.4."""
    login = base64.b64encode(":".join(map(quote_plus, client)).encode()).decode()
    keep_secret([login])
    form = urlencode({"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})).encode()
    headers = {"Authorization": f"Basic {login}", "Accept": "application/json"}
    tls = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=cafile))
    opener = urllib.request.build_opener(tls, NoRedirects)
    server = f"the token server {url.partition('?')[0]}"

    def fetch() -> tuple[str, float]:
        try:
            with opener.open(urllib.request.Request(url, form, headers), timeout=_TIMEOUT_SECONDS) as answer:
                grant = msgspec.json.decode(answer.read(_MOST_BYTES), type=_Grant, strict=False)
        except urllib.error.HTTPError as error:
            said = f"HTTP {error.code}"
            with error, suppress(ValueError, OSError, http.client.HTTPException):
                said += f", {msgspec.json.decode(error.read(_MOST_BYTES), type=_Refusal).error:.80}"
            if error.code >= 500 or error.code in (408, 429):
                raise Setback(f"{server} failed ({said})") from None
            raise LoginRefused(f"{server} refused the request ({said}); check the --oauth settings") from None
        except (OSError, http.client.HTTPException) as error:
            reason = getattr(error, "reason", error)
            if isinstance(reason, ssl.SSLCertVerificationError):
                raise LoginRefused(f"{server} is not trusted; give its CA with --oauth-cafile") from None
            raise Setback(f"{server} does not answer ({reason})") from None
        except ValueError:
            grant = _Grant("")
        if not grant.access_token or not grant.expires_in > 0:
            raise LoginRefused(f"{server} answered without a usable access_token; check --oauth-token-url")
        return grant.access_token, grant.expires_in

    return Tokens(fetch, extensions)


@functools.cache
def _msk_tokens(region: str) -> Tokens:
    try:
        from aws_msk_iam_sasl_signer import MSKAuthTokenProvider
    except ImportError:
        raise WorkerError("AWS_MSK_IAM needs an extra: pip install 'lexo-stream[msk]'") from None

    def fetch() -> tuple[str, float]:
        try:
            token, expires_ms = MSKAuthTokenProvider.generate_auth_token(region)
        except Exception as error:  # Without credentials, the signer fails in several ways.
            raise LoginRefused(f"found no AWS credentials to sign with ({type(error).__name__})") from None
        return token, expires_ms / 1000 - time.time()

    return Tokens(fetch)
