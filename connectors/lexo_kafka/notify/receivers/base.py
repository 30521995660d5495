"""What all receivers have in common."""

import base64
import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple
from urllib.parse import unquote

from lexo_kafka.notify.messages import IncidentMessage
from lexo_stream.reports.text import printable

Outcome = Literal["delivered", "failed", "refused"]
History = Sequence[IncidentMessage]
"""One incident's messages, in order."""

_MAY_PASS = (408, 425, 429, *range(500, 600))
_MAY_BLAME_MESSAGE = (400, 413, 422)
_LONGEST_QUOTE = 200
_SHORTEST_SECRET = 4

# Chats have no common way to escape. So what they would obey gets a look-alike, or a space of no width.
_MARKUP = str.maketrans({"@": "@\u200b", "]": "]\u200b", "*": "\u2217", "`": "\u02cb", "~": "\u223c"})
_EMPHASIS = re.compile(r"(?<![^\W_])_|_(?![^\W_])")


class Answer(NamedTuple):
    """How one call ended. With no status, it got no answer that has one."""

    status: int | None
    cause: str = ""
    """For the log. It holds no part of the URL."""
    retry_after: float = 0.0

    @property
    def outcome(self) -> Outcome:
        if self.status is None or self.status in _MAY_PASS:
            return "failed"
        return "delivered" if self.status < 300 else "refused"

    @property
    def may_blame_message(self) -> bool:
        """Many services answer a wrong URL just as they answer a bad message."""
        return self.status in _MAY_BLAME_MESSAGE


Call = Callable[[], Answer]


class Receiver(ABC):
    takes_alerts = False
    longest_pause = 10.0
    """Between the tries of a call that fails."""
    advice = "Check its URL."
    """For one that refuses calls."""

    def __init__(self, name: str, url: str) -> None:
        self.name = name
        """For logs and metrics, which must not show the URL."""
        self.url = url
        self.fingerprint = hashlib.sha256(url.encode()).hexdigest()[:16]
        """What its progress is stored under."""

    @abstractmethod
    def send(self, history: History) -> Answer:
        """Tell it the last of these messages."""

    def reminders(self, open_incidents: Iterable[History]) -> list[Call]:
        """The calls that keep it from forgetting what it has been told."""
        return []


def without_markup(text: str) -> str:
    """All but `&`, `<` and `>`, whose treatment depends on the service."""
    return _EMPHASIS.sub("\u02cd", text).translate(_MARKUP)


def quoted_reply(text: str, url: str) -> str:
    """One short line. A service's error often repeats a part of the URL, such as its token."""
    secrets = {
        part
        for form in (url, unquote(url))
        for separators in (r"[/?&=:@;,#]", r"\W")
        for part in re.split(separators, form.partition("://")[2])
        if len(part) >= _SHORTEST_SECRET
    }
    if login := re.search(r"://([^/]*)@", url):
        pair = unquote(login[1])
        secrets |= {pair.partition(":")[2], base64.b64encode(pair.encode(errors="replace")).decode()} - {""}
    for secret in sorted(secrets, key=len, reverse=True):
        text = re.sub(re.escape(secret), "***", text, flags=re.IGNORECASE)
    line = printable(" ".join(text.split()))
    return f'"{line[:_LONGEST_QUOTE]}{"..." * (len(line) > _LONGEST_QUOTE)}"'
