"""Counts of what records gave, and what the log says of those that were not used."""

import logging
import math
import time
from collections import Counter
from dataclasses import dataclass, field, fields

from lexo_stream.readings.payloads import Cause
from lexo_stream.reports.text import printable

log = logging.getLogger(__name__)

_REPORT_SECONDS = 30
_NEARLY_ALL = 0.9
_ENOUGH_TO_TELL = 10

_LIKELY_CAUSE: dict[Cause, str] = {
    "unparsable": "the topic is not in the format that --format names",
    "binary": "the topic needs --format avro, protobuf, otlp or double",
    "too-large": "the topic holds documents rather than readings",
    "too-deep": "the topic holds documents rather than readings",
    "field-absent": "--value-field, --key-field or --time-field names a field that the records lack",
    "not-a-number": "--value-field names the wrong field, or the values need --model categorical",
    "key": "--key-field names the wrong field",
    "time": "--time-field names the wrong field",
    "ruled-out": "--model does not suit these values",
    "max-keys": "the key is an identifier of each record rather than of a series, or --max-keys is too low",
}


@dataclass
class Tally:
    records: int = 0
    readings: int = 0
    texts: int = 0
    events: int = 0
    notices: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By kind and status."""
    late: int = 0
    dropped: int = 0
    """Those of the late readings that were not used."""
    partly_bad: int = 0
    """Those of the dead letters that gave some readings."""
    output_bytes: int = 0
    dead_letters: Counter[Cause] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)
    """For each cause of dead letters, and for `late`."""
    advice: str | None = None

    def __add__(self, other: "Tally") -> "Tally":
        counts = (each.name for each in fields(self) if each.name not in ("examples", "advice"))
        return Tally(
            **{name: getattr(self, name) + getattr(other, name) for name in counts},
            examples=other.examples | self.examples,
            advice=self.advice or other.advice,
        )


class TallyLog:
    """Tells of bad and dropped records at once, and from then on sums them up twice a minute."""

    def __init__(self, dead_letter_topic: str) -> None:
        self._topic = dead_letter_topic
        self._any_good = False
        self._tally = Tally()
        self._reported_at = -math.inf

    def add(self, tally: Tally) -> None:
        self._any_good |= tally.records > tally.dead_letters.total() - tally.partly_bad
        self._tally += tally
        if time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self.report()

    def report(self) -> None:
        tally, self._tally = self._tally, Tally()
        if tally.dead_letters or tally.dropped or tally.advice:
            self._reported_at = time.monotonic()
        if tally.dead_letters:
            self._log_dead_letters(tally)
        elif tally.advice:
            log.warning("%s", tally.advice)
        if tally.dropped:
            example = f" For example, {tally.examples['late']}." if "late" in tally.examples else ""
            log.warning(
                "%d of %d readings came too late and were dropped.%s", tally.dropped, tally.readings, example
            )

    def _log_dead_letters(self, tally: Tally) -> None:
        bad, causes = tally.dead_letters.total(), tally.dead_letters.most_common()
        counts = ", ".join(f"{cause}: {count}" for cause, count in causes)
        example = printable(tally.examples[causes[0][0]]).rstrip(".")
        summary = (
            f"{bad} of {tally.records} records went to {self._topic} ({counts}). For example, {example}."
        )
        if tally.partly_bad:
            summary += f" The good readings in {tally.partly_bad} of them were used."
        wasted = bad - tally.partly_bad
        if wasted >= _NEARLY_ALL * tally.records and (wasted >= _ENOUGH_TO_TELL or not self._any_good):
            likely = tally.advice or f"Most likely {_LIKELY_CAUSE[causes[0][0]]}."
            log.error("Nearly all records are bad. %s %s A new --group reads them again.", likely, summary)
        else:
            log.warning("%s", f"{summary} {tally.advice or ''}".rstrip())
        if refused := tally.dead_letters["max-keys"]:
            log.error(
                "--max-keys is reached: %d records of new keys were not watched. Raise it, or set --key-ttl.",
                refused,
            )
