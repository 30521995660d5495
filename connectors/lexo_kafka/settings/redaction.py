"""Strikes passwords and tokens out of whatever the process prints."""

from collections import deque
from collections.abc import Iterable

from lexo_stream.reports.text import printable

_secrets: set[str] = set()
_tokens: deque[str] = deque(maxlen=16)  # Any older one has long expired.


def keep_secret(secrets: Iterable[str]) -> None:
    for secret in secrets:
        _secrets.update((secret, repr(secret)[1:-1], repr(secret.encode(errors="replace"))[2:-1]))


def keep_token_secret(token: str) -> None:
    _tokens.append(token)


def safe_to_print(text: str) -> str:
    for secret in sorted([*_secrets, *_tokens], key=len, reverse=True):
        text = text.replace(secret, "***")
    # Indented, so that a line break in someone's key cannot pass for another entry of the log.
    return "\n  ".join(map(printable, text.split("\n")))
