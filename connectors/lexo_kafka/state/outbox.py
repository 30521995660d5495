"""A partition's events, notices and dead letters since the last commit."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from itertools import groupby

from lexo_kafka.inputs import dead_letters
from lexo_kafka.inputs.readings import DeadLetter, Readings, offset_of
from lexo_kafka.inputs.tally import Tally
from lexo_kafka.records import Key, Message, Topics, shown_key
from lexo_kafka.state.changelog import Rules
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.notice import Notice
from lexo_stream.readings.documents import DocumentReader
from lexo_stream.readings.payloads import Cause
from lexo_stream.readings.series import split_key, split_series
from lexo_stream.reports.json_event import Source, encode_event, encode_notice

_MOST_DETAILS = 10


class Outbox:
    def __init__(self, partition: int, topics: Topics, rules: Rules) -> None:
        self.tally = Tally()
        self._messages: list[Message] = []
        self._partition, self._topics, self._rules = partition, topics, rules
        self._labels_of: Callable[[Key], dict[str, str]] = DocumentReader((), rules.key_fields).labels_of

    def empty(self) -> tuple[list[Message], Tally]:
        held, self._messages, self.tally = (self._messages, self.tally), [], Tally()
        return held

    def report(self, detection: Detection) -> None:
        (key, field, labels), mark = self._names(detection.key, detection.field), detection.offset
        assert mark is not None
        source = Source(self._topics.input.name, self._partition, shared=mark < 0)
        event = encode_event(detection._replace(key=key, field=field, offset=offset_of(mark)), source, labels)
        self._add(self._topics.output.message(self._partition, key, event))
        self.tally.events += 1

    def announce(self, notices: Iterable[Notice]) -> None:
        if self._topics.notices is None:
            return  # Both flags were turned off while these were open.
        source = Source(self._topics.input.name, self._partition)
        for notice in notices:
            key, field, labels = self._names(notice.key, notice.field or "value")
            record = encode_notice(replace(notice, key=key, field=field), source, labels)
            self._add(self._topics.notices.message(self._partition, key, record))
            self.tally.notices[notice.kind, notice.status] += 1

    def set_aside(self, letter: DeadLetter) -> None:
        for message in dead_letters.to_messages(letter, self._topics, self._partition):
            self._add(message)
        self.tally.dead_letters[letter.cause] += 1
        self.tally.partly_bad += letter.taken > 0
        where = f"at offset {letter.record.offset} of partition {self._partition}"
        self.tally.examples.setdefault(letter.cause, f"{where}, {letter.detail:.300}")

    def _names(self, key: Hashable, field: str) -> tuple[Key, str, dict[str, str] | None]:
        """A series' key, field and labels, as its records show them."""
        assert key is None or isinstance(key, bytes)
        if self._rules.metric_format:
            text, field = split_series(key or b"")
            return text.encode(), field, split_key(text)[1]
        return key, field, self._labels_of(key) if self._rules.more_key_fields else None

    def _add(self, message: Message) -> None:
        self._messages.append(message)
        self.tally.output_bytes += len(message.value or b"") + sum(len(value) for _, value in message.headers)


def letters_for(readings: Readings, refused: Mapping[int, tuple[Cause, str]]) -> list[DeadLetter]:
    """One for each record that could not be read in full, or of which these rows were refused."""
    if not (readings.unreadable or refused):
        return []
    rows = Counter(record.offset for record in readings.records)
    letters, lost = list(readings.unreadable), Counter[int]()
    for row, (cause, reason) in sorted(refused.items()):
        record = readings.records[row]
        lost[record.offset] += 1
        if lost[record.offset] <= _MOST_DETAILS:
            where = f"{shown_key(readings.keys[row])}: " if rows[record.offset] > 1 else ""
            letters.append(DeadLetter(record, cause, where + reason))
    letters.sort(key=lambda letter: letter.record.offset)
    merged = []
    for offset, group in groupby(letters, key=lambda letter: letter.record.offset):
        parts = list(group)
        detail = "; ".join(part.detail for part in parts)
        merged.append(parts[0]._replace(detail=detail, taken=rows[offset] - lost[offset]))
    return merged
