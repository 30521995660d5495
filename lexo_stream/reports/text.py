"""Text and numbers, made fit to show a person."""

import math


def printable(text: str) -> str:
    """Spell out control and invisible characters, which a terminal would obey or hide."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def movement(before: float | None, after: float | None, arrow: str = "->") -> str:
    """Two levels, with enough digits to show how they differ."""
    digits = 3
    if before and after and 0 < abs(after - before) < math.inf:
        shared = math.log10(max(abs(before), abs(after)) / abs(after - before))
        digits = max(digits, math.ceil(shared) + 1)
    return f"{rounded(before, digits)} {arrow} {rounded(after, digits)}"


def rounded(value: float | None, digits: int) -> str:
    if value is None or math.isnan(value):
        return "?"
    if 10 ** (digits - 1) <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".") if value else "0"
