r"""How series are named, and chosen by pattern.

A key is `name,label=value,...`, with the labels sorted. A series is its key, a space and its field, in UTF-8.
In a key, `\` goes before a backslash, comma, equals sign or space, and a line break is `\n`.
"""

import fnmatch
import re
from collections.abc import Callable, Mapping, Sequence

from lexo_stream.readings.payloads import BadRecord

MAX_SERIES_BYTES = 8192

_ESCAPES = str.maketrans({"\\": r"\\", ",": r"\,", "=": r"\=", " ": r"\ ", "\n": r"\n"})
_needs_escape = re.compile(r"[\\,= \n]").search
_ESCAPED = re.compile(r"\\(.)", re.DOTALL)
_WORD = re.compile(r"(?:[^\\,= ]|\\.)++", re.DOTALL)
_KEY = re.compile(r"(?:[^\\ ]|\\.)*+", re.DOTALL)


def make_key(name: str, labels: Mapping[str, str]) -> str:
    """A label with an empty name or value is the same as no label."""
    if not name:
        raise BadRecord("key", "the metric has no name")
    pairs = sorted(labels.items())
    if _needs_escape("".join([name, *labels, *labels.values()])):
        name = name.translate(_ESCAPES)
        pairs = [(label.translate(_ESCAPES), value.translate(_ESCAPES)) for label, value in pairs]
    return ",".join([name, *[f"{label}={value}" for label, value in pairs if label and value]])


def split_key(key: str) -> tuple[str, dict[str, str]]:
    """The name and the labels that `make_key` was given."""
    name, *words = [_ESCAPED.sub(_unescaped, word) for word in _WORD.findall(key)]
    return name, dict(zip(words[::2], words[1::2], strict=True))


def make_series(key: str, field: str) -> bytes:
    series = f"{key} {field}".encode(errors="replace")
    if len(series) > MAX_SERIES_BYTES:
        raise BadRecord("key", f"the key and field have {len(series)} bytes; the limit is {MAX_SERIES_BYTES}")
    return series


def split_series(series: bytes) -> tuple[str, str]:
    """The key and the field."""
    text = series.decode()
    key = _KEY.match(text)
    assert key is not None
    return key[0], text[key.end() + 1 :]


class Selection:
    """`--include`, `--exclude` and `--counter`: shell patterns for a name, a field or a whole key."""

    def __init__(
        self, include: Sequence[str] = (), exclude: Sequence[str] = (), counters: Sequence[str] = ()
    ) -> None:
        self._include, self._exclude, self._counters = map(_matcher, (include, exclude, counters))

    def __bool__(self) -> bool:
        return any((self._include, self._exclude, self._counters))

    @property
    def has_counters(self) -> bool:
        return self._counters is not None

    def watches(self, *names: str) -> bool:
        """Whether the series with this name, field and key is watched. Excluding wins."""
        if self._exclude and any(map(self._exclude, names)):
            return False
        return not self._include or any(map(self._include, names))

    def is_counter(self, *names: str) -> bool:
        return self._counters is not None and any(map(self._counters, names))


def _matcher(patterns: Sequence[str]) -> Callable[[str], object] | None:
    return re.compile("|".join(map(fnmatch.translate, patterns))).match if patterns else None


def _unescaped(escape: re.Match[str]) -> str:
    return "\n" if escape[1] == "n" else escape[1]
