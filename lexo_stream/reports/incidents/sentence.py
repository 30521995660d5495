"""One sentence on what moved, how far and where: "cpu and latency doubled on 12 hosts with rack=r2"."""

import itertools
import math
import re
import statistics
from collections.abc import Container, Iterable, Mapping, Sequence

from lexo_stream.reports.incidents.labels import common_labels, host_label, shared_labels
from lexo_stream.reports.incidents.moves import LEVELS, SILENCE, Grade, Move, Source, count_series
from lexo_stream.reports.incidents.severity import is_clearly_worse
from lexo_stream.reports.text import counted, printable, rounded

_MOST_CLAUSES = 2
_MOST_NAMES = 3
_MOST_LABELS = 4
_LONGEST_NAME = 80
_VERBS = {0.5: "halved", 2: "doubled", 3: "tripled"}
# A number holds for a series whose own is within this factor of it.
_ABOUT = 1.1
# Beyond these ratios, a percentage rounds to 100 and a factor says nothing.
_NEARLY_ZERO, _VAST = 0.005, 1e6


def sentence(moves: Sequence[Move[Source]], untold: Container[Move[Source]] = ()) -> str:
    """Of bounded length, and printable. `moves` has the gravest first, and so has the sentence.

    The second clause goes to the most surprising of the `untold`, if any is left.
    """
    left = list({(move.series, move.parameter): move for move in reversed(moves)}.values())
    kept = set(left)
    left = [move for move in moves if move in kept]
    host = host_label(left)
    clauses: list[list[Move[Source]]] = []
    while left and len(clauses) < _MOST_CLAUSES:
        news = (move for move in left if move in untold) if clauses else ()
        lead = max(news, key=lambda move: (move.evidence, move.grade, move.surprise or 0), default=left[0])
        clauses.append(_clause(lead, left, host))
        said = set(clauses[-1])
        left = [move for move in left if move not in said]

    both = [move for clause in clauses for move in clause]
    if len(clauses) > 1 and _places(clauses[0], host) == _places(clauses[1], host):
        everywhere = common_labels(both).items()
        own = [dict(sorted(common_labels(clause).items() - everywhere)) for clause in clauses]
        text = ", and ".join(f"{_subject(*each)} {_verb(each[0])}" for each in zip(clauses, own, strict=True))
        text += f",{place}" if (place := _place(both, host)) else ""
    else:
        everywhere = shared_labels(both).items()
        text = ", and ".join(
            f"{_subject(one)} {_verb(one)}{_place(one, host, everywhere)}" for one in clauses
        )
    if others := len(moves) - len(both):
        text += f", with {counted(others, 'other change')}"
    return printable(text)


def shortened(text: str, longest: int = _LONGEST_NAME) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def _clause(lead: Move[Source], moves: Sequence[Move[Source]], host: str | None) -> list[Move[Source]]:
    """`lead` and the moves like it, with any other metric that did just the same in the same places."""
    by_name: dict[str, list[Move[Source]]] = {lead.kind: []}
    like = lead.parameter, lead.up, lead.grade == Grade.MINOR
    for move in moves:
        is_far_graver = move.kind == lead.kind and is_clearly_worse(move.magnitude, lead.magnitude)
        if (move.parameter, move.up, move.grade == Grade.MINOR) == like and (
            not is_far_graver or move.magnitude == lead.magnitude
        ):
            by_name.setdefault(move.kind, []).append(move)
    clause, *others = map(_before_a_gap, by_name.values())
    places, verb = _places(clause, host), _verb(clause)
    for other in others:
        if _places(other, host) == places and _is_alike(other, clause[: len(other)], verb):
            clause += other
    return clause


def _before_a_gap(moves: list[Move[Source]]) -> list[Move[Source]]:
    for count, (larger, smaller) in enumerate(itertools.pairwise(moves), 1):
        if larger.magnitude > smaller.magnitude and is_clearly_worse(larger.magnitude, smaller.magnitude):
            return moves[:count]
    return moves


def _is_alike(moves: Sequence[Move[Source]], others: Sequence[Move[Source]], verb: str) -> bool:
    middles = sorted(statistics.median(move.magnitude for move in side) for side in (moves, others))
    return _verb(moves) == verb or middles[1] <= _ABOUT * middles[0]


def _is_named_by_key(move: Move[Source]) -> bool:
    return not move.what and len(move.labels) < 2


def _places(moves: Iterable[Move[Source]], host: str | None) -> set[str]:
    return {move.labels.get(host or "", move.key) for move in moves if not _is_named_by_key(move)}


def _subject(moves: Sequence[Move[Source]], labels: Mapping[str, str] | None = None) -> str:
    named = dict.fromkeys(
        (move.key if _is_named_by_key(move) else move.what) or "the value" for move in moves
    )
    parameter = moves[0].parameter
    if parameter == SILENCE and len(named) > 1:
        return f"{count_series(moves):,} series"
    # Few enough to name them all, their order should not hang on which happened to move most.
    names = _listed(sorted(named) if len(named) <= _MOST_NAMES else named)
    names += f" with {_pairs(labels)}" if labels and not _is_named_by_key(moves[0]) else ""
    if parameter in (*LEVELS, SILENCE):
        return names
    return f"the {'spread' if parameter == 'std' else shortened(parameter)} of {names}"


def _verb(moves: Sequence[Move[Source]]) -> str:
    """A number is given only if it holds for every one of them."""
    up, parameter = moves[0].up, moves[0].parameter
    if parameter == SILENCE:
        return "stopped reporting"
    if parameter == "slope":
        return "turned upward" if up else "turned downward"
    verb, ratios = "rose" if up else "fell", [move.ratio for move in moves]
    if all(move.after == 0 for move in moves):
        return f"{verb} to 0"
    if not all(ratio < _VAST and (ratio > 1) == up for ratio in ratios):
        sides = {"from": {rounded(m.before, 3) for m in moves}, "to": {rounded(m.after, 3) for m in moves}}
        return " ".join(
            [verb, *(f"{word} {min(levels)}" for word, levels in sides.items() if len(levels) == 1)]
        )
    least, most = (min(ratios), max(ratios)) if up else (max(ratios), min(ratios))
    if most < _NEARLY_ZERO:
        return "fell over 99%" if least < 2 * _NEARLY_ZERO else f"fell {_amount(least)} or more"
    middle = statistics.median(ratios)
    for ratio, word in (*_VERBS.items(), (middle, f"{verb} {_amount(middle)}")):
        if all(_is_about(each, ratio) for each in (least, most)) and (
            ratio != middle or _holds(ratios, middle)
        ):
            return word
    return f"{verb} between {_amount(least)} and {_amount(most)}"


def _is_about(number: float, said: float) -> bool:
    return said / _ABOUT <= number <= said * _ABOUT


def _holds(ratios: Sequence[float], said: float) -> bool:
    """1% and 10% are about the same as ratios, and are not as percentages."""
    return all(_is_about(abs(ratio - 1), abs(said - 1)) for ratio in (min(ratios), max(ratios)))


def _amount(ratio: float) -> str:
    if ratio > max(_VERBS):
        return f"{ratio:,.0f}-fold" if ratio >= 9.95 else f"{ratio:.2g}-fold"
    size = 100 * abs(ratio - 1)
    return (f"{size:.0f}" if size >= 9.95 else f"{size:.2g}") + "%" if math.isfinite(size) else "?"


def _place(
    moves: Sequence[Move[Source]], host: str | None, everywhere: Iterable[tuple[str, str]] = ()
) -> str:
    """Of their labels, those that are `everywhere` in the sentence are the first to be left out."""
    if not (keys := {move.key for move in moves if move.key and not _is_named_by_key(move)}):
        return ""
    if host is None or not all(host in move.labels for move in moves):
        host = host_label(moves)
    if host is None:
        return (
            f" on {count_series(moves):,} series"
            if len(keys) > _MOST_NAMES
            else f" on {_listed(sorted(keys))}"
        )
    shared, plain = shared_labels(moves), set(everywhere)
    hosts = sorted({move.labels[host] for move in moves if host in move.labels})
    labels = dict(sorted(shared.items(), key=lambda label: (label[0] != host, label in plain)))
    on_all = all(labels.items() <= move.labels.items() for move in moves)
    if len(hosts) == 1 and on_all:
        return f" on {_pairs(labels)}"
    if re.fullmatch(r"[a-z]{1,20}[a-rt-w]", noun := re.sub(r"[._]?(name|id)$", "", host)):
        place = f" on {counted(len(hosts), noun)}"
        place += f" ({_listed(hosts)})" if len(hosts) <= _MOST_NAMES else ""
    else:
        place = f" on {count_series(moves):,} series"
    return f"{place}{'' if on_all else ', nearly all'} with {_pairs(labels)}" if labels else place


def _pairs(labels: Mapping[str, str]) -> str:
    shown = itertools.islice(labels.items(), _MOST_LABELS)
    return ", ".join(f"{shortened(name)}={shortened(value)}" for name, value in shown)


def _listed(names: Iterable[str]) -> str:
    *first, last = names
    if len(first) >= _MOST_NAMES:
        first, last = first[: _MOST_NAMES - 1], f"{len(first) + 2 - _MOST_NAMES:,} more"
    return " and ".join(filter(None, [", ".join(map(shortened, first)), shortened(last)]))
