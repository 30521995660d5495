"""One sentence on what moved, how far and where: "cpu and latency doubled on 12 hosts with rack=r2"."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from lexo_stream.reports.incidents.labels import host_label
from lexo_stream.reports.incidents.moves import Move, Source, count_series
from lexo_stream.reports.text import counted, printable, rounded

_MOST_CLAUSES = 2
_MOST_NAMES = 3
_MOST_LABELS = 4
_LONGEST_NAME = 80
_LEVELS = ("mean", "rate", "p", "slope")
_VERBS = {0.5: "halved", 2: "doubled", 3: "tripled"}
# Ratios within these factors of each other are about equal, and can be told as one.
_ABOUT, _ALIKE = 1.12, 1.5


def sentence(moves: Sequence[Move[Source]], labels: Mapping[str, str]) -> str:
    """Of bounded length, and printable. `moves` has the weightiest first, and `labels` are those shared."""
    kinds: dict[tuple[str, bool], list[Move[Source]]] = {}
    for move in moves:
        kinds.setdefault((move.parameter, move.up), []).append(move)
    told = [
        _without_odd_names(kind) for kind in sorted(kinds.values(), key=len, reverse=True)[:_MOST_CLAUSES]
    ]
    clauses = [f"{_subject(kind)} {_verb(kind)}" for kind in told]
    if others := len(moves) - sum(map(len, told)):
        clauses[-1] += f", with {counted(others, 'other change')}"
    place = _place(moves, labels)
    return printable(", and ".join(clauses) + ("," if place and (others or len(clauses) > 1) else "") + place)


def shortened(text: str, longest: int = _LONGEST_NAME) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def _is_named_by_key(move: Move[Source]) -> bool:
    return not move.what and len(move.labels) < 2


def _name(move: Move[Source]) -> str:
    return (move.key if _is_named_by_key(move) else move.what) or "the value"


def _without_odd_names(moves: Sequence[Move[Source]]) -> Sequence[Move[Source]]:
    """Memory that rose a fifth must not be said to have doubled with the rest."""
    if moves[0].parameter == "slope" or (quartiles := _quartiles(moves)) is None:
        return moves
    low, middle, high = quartiles
    if high > _ALIKE * low:
        return moves
    alike = {
        _name(move) for move in moves if not (move.ratio < middle / _ALIKE or move.ratio > middle * _ALIKE)
    }
    return [move for move in moves if _name(move) in alike]


def _quartiles(moves: Sequence[Move[Source]]) -> tuple[float, float, float] | None:
    """Of their ratios, if most have one."""
    ratios = sorted(ratio for move in moves if math.isfinite(ratio := move.ratio))
    if 2 * len(ratios) <= len(moves):
        return None
    return ratios[len(ratios) // 4], statistics.median(ratios), ratios[-1 - len(ratios) // 4]


def _subject(moves: Sequence[Move[Source]]) -> str:
    counts = Counter(map(_name, moves))
    # Few enough to name them all, their order should not hang on which happened to move most.
    names = _listed(sorted(counts) if len(counts) <= _MOST_NAMES else [n for n, _ in counts.most_common()])
    parameter = moves[0].parameter
    if parameter in _LEVELS:
        return names
    return f"the {'spread' if parameter == 'std' else shortened(parameter)} of {names}"


def _verb(moves: Sequence[Move[Source]]) -> str:
    up = moves[0].up
    if moves[0].parameter == "slope":
        return "turned upward" if up else "turned downward"
    verb = "rose" if up else "fell"
    if (quartiles := _quartiles(moves)) is None:
        if len({move.what or move.key for move in moves}) > 1:
            return verb
        before = statistics.median_low(move.before for move in moves)
        after = statistics.median_low(move.after for move in moves)
        return f"{verb} from {rounded(before, 3)} to {rounded(after, 3)}"
    low, middle, high = quartiles
    if high > _ALIKE * low:
        least, most = (low, high) if up else (high, low)
        return f"{verb} between {_percent(least)} and {_percent(most)}"
    for ratio, word in _VERBS.items():
        if ratio / _ABOUT <= middle <= ratio * _ABOUT:
            return word
    if middle > max(_VERBS):
        return f"rose {middle:,.0f}-fold" if middle < 1e6 else "rose from almost nothing"
    return f"{verb} {_percent(middle)}"


def _percent(ratio: float) -> str:
    size = 100 * abs(ratio - 1)
    return (f"{size:,.0f}" if 10 <= size < 1e7 else f"{size:.2g}") + "%"


def _place(moves: Sequence[Move[Source]], labels: Mapping[str, str]) -> str:
    if not (keys := {move.key for move in moves if move.key and not _is_named_by_key(move)}):
        return ""
    if (host := host_label(moves)) is None:
        return (
            f" on {count_series(moves):,} series"
            if len(keys) > _MOST_NAMES
            else f" on {_listed(sorted(keys))}"
        )
    shown = sorted(labels, key=lambda name: name != host)[:_MOST_LABELS]
    shared = ", ".join(f"{shortened(name)}={shortened(labels[name])}" for name in shown)
    hosts = sorted({move.labels[host] for move in moves if host in move.labels})
    if len(hosts) == 1:
        return f" on {shared}"
    if re.fullmatch(r"[a-z]{1,20}[a-rt-w]", noun := re.sub(r"[._]?(name|id)$", "", host)):
        place = f" on {counted(len(hosts), noun)}"
        place += f" ({_listed(hosts)})" if len(hosts) <= _MOST_NAMES else ""
    else:
        place = f" on {count_series(moves):,} series"
    if not shared:
        return place
    on_all = all(labels.items() <= move.labels.items() for move in moves)
    return f"{place}{'' if on_all else ', nearly all'} with {shared}"


def _listed(names: Iterable[str]) -> str:
    *first, last = names
    if len(first) >= _MOST_NAMES:
        first, last = first[: _MOST_NAMES - 1], f"{len(first) + 2 - _MOST_NAMES:,} more"
    return " and ".join(filter(None, [", ".join(map(shortened, first)), shortened(last)]))
