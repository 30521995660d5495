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


def pattern_names(series: bytes) -> tuple[str, str, str]:
    """The field, the name and the key, as `Patterns.match` takes them."""
    key, field = split_series(series)
    return field, split_key(key)[0], key


class Patterns:
    """Shell patterns, any of which may match. `headings` are other names that fields go by."""

    def __init__(self, patterns: Sequence[str], headings: Mapping[str, str] | None = None) -> None:
        self._headings = headings or {}
        self._any = _matcher(patterns)
        self._spaced = _matcher([pattern for pattern in patterns if " " in pattern])

    def __bool__(self) -> bool:
        return self._any is not None

    def match(self, field: str, *owners: str) -> bool:
        """An owner is the field's name or key. A pattern with a space may also match `owner field`."""
        return self._match(field, owners) or (
            field in self._headings and self._match(self._headings[field], owners)
        )

    def _match(self, field: str, owners: Sequence[str]) -> bool:
        if self._any and (self._any(field) or any(map(self._any, owners))):
            return True
        return self._spaced is not None and any(self._spaced(f"{owner} {field}") for owner in owners)


class Selection:
    """`--include`, `--exclude`, `--counter` and `--gauge`. Each method takes what `Patterns.match` does."""

    def __init__(
        self,
        include: Sequence[str] = (),
        exclude: Sequence[str] = (),
        counters: Sequence[str] = (),
        gauges: Sequence[str] = (),
        headings: Mapping[str, str] | None = None,
    ) -> None:
        self._include, self._exclude = Patterns(include, headings), Patterns(exclude, headings)
        self._counters, self._gauges = Patterns(counters, headings), Patterns(gauges, headings)

    def __bool__(self) -> bool:
        return any((self._include, self._exclude, self._counters, self._gauges))

    @property
    def has_counters(self) -> bool:
        return bool(self._counters)

    def watches(self, *names: str) -> bool:
        """Excluding wins."""
        return not self._exclude.match(*names) and (not self._include or self._include.match(*names))

    def is_counter(self, *names: str) -> bool | None:
        """None leaves it to the format. A gauge's pattern wins."""
        return False if self._gauges.match(*names) else self._counters.match(*names) or None


def _matcher(patterns: Sequence[str]) -> Callable[[str], object] | None:
    """Brackets also stand for themselves, as in the heading `power [W]`."""
    spellings = dict.fromkeys([*patterns, *(pattern.replace("[", "[[]") for pattern in patterns)])
    return re.compile("|".join(map(fnmatch.translate, spellings))).match if patterns else None


def _unescaped(escape: re.Match[str]) -> str:
    return "\n" if escape[1] == "n" else escape[1]
