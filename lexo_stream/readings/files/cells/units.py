"""Units that scale, as dashboards write them: 700 ms and then 1.4 s, MiB and GiB, 950 and 1.2K."""

import re
import unicodedata
from collections.abc import Hashable

_SECONDS = {
    unit: seconds
    for seconds, units in {
        1e-9: "ns nsec nanoseconds",
        1e-6: "us \u03bcs usec microseconds",
        1e-3: "ms msec millis milliseconds",
        1: "s sec secs second seconds",
        60: "m min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
        604800: "w week weeks",
    }.items()
    for unit in units.split()
}
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15} | {
    f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)
}
_PREFIXES = _MULTIPLES | {"n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "c": 1e-2}
# Without a unit, m could be a thousandth or a million.
_COUNTS = _MULTIPLES | {"Mil": 1e6, "Bil": 1e9, "bn": 1e9, "B": 1e9, "Tri": 1e12}
_BYTES = ("B", "byte", "bytes", "Bytes")
_SPELT_PREFIXES = {"kilo": "k", "mega": "M", "giga": "G", "tera": "T"}

CURRENCY = r"[$\u00a3\u00a5\u20ac\u20b9]"
LONG_UNITS = "|".join(unit for unit in (*_SECONDS, *_BYTES) if len(unit) > 4)
_DURATION_PART = re.compile(r"(\d+(?:\.\d+)?) ?(ms|min|[dhms]) ?", re.ASCII)
_DURATION = re.compile(f"(?:{_DURATION_PART.pattern}){{2,5}}", re.ASCII)


def seconds_in(text: str) -> float | None:
    """Of a duration in several parts, such as 1m30s."""
    if not _DURATION.fullmatch(text):
        return None
    return sum(float(amount) * _SECONDS[unit] for amount, unit in _DURATION_PART.findall(text))


class Units:
    """The units met in one column. Its values are given in the first."""

    def __init__(self) -> None:
        self.sizes: dict[str, float] = {}
        self.by_key: dict[Hashable, Units] = {}
        """Where the units stand in a column of their own, each key has its own first."""

    @property
    def first(self) -> str | None:
        return next(iter(self.sizes), None)

    def of_key(self, key: Hashable) -> dict[str, float]:
        return self.by_key.get(key, self).sizes

    def size_of(self, unit: str) -> float | None:
        """In the first unit, or None if it measures something else."""
        if unit not in self.sizes:
            sizes = (size * ratio for known, size in self.sizes.items() if (ratio := _ratio(unit, known)))
            if (size := next(sizes, None) if self.sizes else 1.0) is None:
                return None
            self.sizes[unit] = size
        return self.sizes[unit]


def is_known_unit(text: str) -> bool:
    """Of time or of bytes."""
    return not _meanings(text).keys().isdisjoint(("s", "B"))


def _ratio(unit: str, known: str) -> float | None:
    if {unit, known} == {"", "B"}:  # Bytes, or billions?
        return None
    ours, theirs = _meanings(unit), _meanings(known)
    return next((ours[root] / theirs[root] for root in ours if root in theirs), None)


def _meanings(unit: str) -> dict[str, float]:
    """Each thing that a unit may be a multiple of: m is a metre or 60 seconds."""
    if re.match(CURRENCY, unit) and len(unit) > 1:
        return {unit[0] + root: size for root, size in _meanings(unit[1:]).items()}
    if "/" in unit.strip("/"):  # As ns/op or Kilobytes/Second.
        top, _, bottom = unit.partition("/")
        return {f"{root}/{bottom.casefold()}": size for root, size in _meanings(top).items()}
    unit = unicodedata.normalize("NFKC", unit).rstrip(".")
    unit = unit.lower() if len(unit) > 1 and unit.lower() in _SECONDS else unit
    if len(unit) > 3 and unit[1:].islower():  # A word, whose case and plural say nothing.
        word = unit.lower().removesuffix("s")
        unit = next((known for known in (word, f"{word}s") if known in _SECONDS), unit)
        if word.endswith("byte") and (word == "byte" or word[:4] in _SPELT_PREFIXES):
            unit = _SPELT_PREFIXES.get(word[:4], "") + "B"
    if unit in _SECONDS:
        return {"s": _SECONDS[unit]} | ({"m": 1.0} if unit == "m" else {})
    meanings = {"B" if unit in _BYTES else unit: 1.0}
    if len(unit) > 3:
        meanings[unit.casefold().removesuffix("s")] = 1.0
    prefix = max((prefix for prefix in _PREFIXES if unit.startswith(prefix)), key=len, default="")
    if prefix and (root := unit.removeprefix(prefix).strip()):
        meanings[root] = _PREFIXES[prefix]
    return meanings | ({"": _COUNTS[unit]} if unit in _COUNTS else {})
