"""One HTTP call, made until it is answered. No error's text is passed on, since it would hold the URL."""

from collections.abc import Callable
from http import HTTPStatus
from typing import Any, Self

import requests
from requests.adapters import HTTPAdapter
from urllib3 import BaseHTTPResponse, Retry, exceptions
from urllib3.util.retry import RequestHistory

_TIMEOUT_SECONDS = (5, 30)  # to connect, and for the answer
_PASSING = (408, 425, 429, *range(500, 600))
_CAUSES: dict[type[Exception], str] = {
    exceptions.NameResolutionError: "its host name is not known",
    exceptions.NewConnectionError: "it takes no connection",
    exceptions.TimeoutError: "it does not answer in time",
    exceptions.SSLError: "the TLS handshake fails (for a private authority, set REQUESTS_CA_BUNDLE)",
    exceptions.ProxyError: "the proxy does not reach it",
    exceptions.ProtocolError: "it closes the connection",
}


class Caller:
    """`failed` is told the cause of each failure that may pass. `resume` is called before each retry."""

    def __init__(self, url: str, failed: Callable[[str], None], resume: Callable[[], None]) -> None:
        class Retries(Retry):
            def increment(self, *arguments: Any, **options: Any) -> Self:
                response = options.get("response")
                failed(_cause(options["error"]) if response is None else answer_text(response.status))
                return super().increment(*arguments, **options)

            def sleep(self, response: BaseHTTPResponse | None = None) -> None:
                try:
                    super().sleep(response)
                except exceptions.InvalidHeader:  # a Retry-After that is no time
                    super().sleep()
                resume()

        self._retries = Retries(
            total=20,  # It retries by recursion, so `post` starts it afresh after these.
            allowed_methods=None,
            status_forcelist=_PASSING,
            raise_on_status=False,
            backoff_factor=0.25,
            backoff_max=10,
            retry_after_max=300,
            history=(RequestHistory(None, None, None, None, None),),  # Or the first retry has no pause.
        )
        self._url, self._failed = url, failed
        self._session = requests.Session()
        self._session.headers.update({"Content-Type": "application/json", "User-Agent": "lexo-kafka"})
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=self._retries))

    def post(self, body: Callable[[], bytes]) -> int:
        """The status of the first answer that another try would not change."""
        while True:
            try:
                with self._session.post(
                    self._url, body(), timeout=_TIMEOUT_SECONDS, allow_redirects=False, stream=True
                ) as response:
                    if response.status_code not in _PASSING:
                        return response.status_code
                self._retries.sleep(response.raw)
            except requests.ConnectionError:
                self._retries.sleep()
            except (OSError, ValueError, exceptions.HTTPError) as error:
                self._failed(_cause(error))
                self._retries.sleep()


def answer_text(status: int) -> str:
    phrase = next((f" {known.phrase}" for known in HTTPStatus if known == status), "")
    return f"it answers {status}{phrase}" + (
        ", and redirects are not followed" if 300 <= status < 400 else ""
    )


def _cause(error: Exception) -> str:
    known = (text for kind, text in _CAUSES.items() if isinstance(error, kind))
    return next(known, f"the call fails with {type(error).__name__}")
