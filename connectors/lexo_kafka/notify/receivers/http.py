"""One HTTP call. No error's text is passed on, since it would hold the URL."""

import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import requests
from urllib3 import Retry, exceptions

from lexo_kafka.notify.receivers.base import Answer, quoted_reply

_TIMEOUT_SECONDS = (5, 30)  # to connect, and for each read
_MOST_REPLY_BYTES = 4096
_LEAST_SKEW_SECONDS = 2.0  # A Date header has whole seconds.
_CAUSES: dict[type[Exception], str] = {
    exceptions.NameResolutionError: "its host name is not known",
    exceptions.NewConnectionError: "it takes no connection",
    exceptions.TimeoutError: "it does not answer in time",
    exceptions.SSLError: "the TLS handshake fails (for a private authority, set REQUESTS_CA_BUNDLE)",
    exceptions.ProxyError: "the proxy does not reach it",
    exceptions.ProtocolError: "it closes the connection",
}


class Endpoint:
    def __init__(self, url: str) -> None:
        self.skew: float | None = None
        """How many seconds its clock is ahead of ours. None until it has taken a call."""
        self._url = url
        self._session = requests.Session()
        self._session.headers.update({"Content-Type": "application/json", "User-Agent": "lexo-kafka"})

    def post(self, body: bytes) -> Answer:
        try:
            with self._session.post(
                self._url, body, timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
            ) as response:
                if (status := response.status_code) < 300:
                    self.skew = _skew(response)
                    return Answer(status)
                return Answer(status, self._describe(response), _retry_after(response))
        except (OSError, ValueError, exceptions.HTTPError) as error:
            return Answer(None, _cause(error))

    def _describe(self, response: requests.Response) -> str:
        status = response.status_code
        text = f"it answers {status}" + next((f" {each.phrase}" for each in HTTPStatus if each == status), "")
        if status < 400:
            return f"{text}, and redirects are not followed"
        with suppress(OSError, exceptions.HTTPError):
            reply = response.raw.read(_MOST_REPLY_BYTES, decode_content=True).decode(errors="replace")
            if reply.strip():
                return f"{text}, saying {quoted_reply(reply, self._url)}"
        return text


def _skew(response: requests.Response) -> float:
    try:
        skew = parsedate_to_datetime(response.headers.get("Date", "")).timestamp() + 0.5 - time.time()
    except (ValueError, OverflowError):
        return 0.0
    return skew if abs(skew) >= _LEAST_SKEW_SECONDS else 0.0


def _retry_after(response: requests.Response) -> float:
    try:
        return Retry().parse_retry_after(response.headers.get("Retry-After", "0"))
    except (exceptions.InvalidHeader, ValueError, OverflowError):
        return 0.0


def _cause(error: Exception) -> str:
    # requests wraps urllib3's error, which may wrap another.
    inner = error.args[0] if error.args and isinstance(error.args[0], Exception) else error
    inner = (inner.reason or inner) if isinstance(inner, exceptions.MaxRetryError) else inner
    known = (text for kind, text in _CAUSES.items() if isinstance(inner, kind))
    return next(known, f"the call fails with {type(inner).__name__}")
