"""One partition with lists for topics: the state logic alone. It shows nothing about Kafka."""

import json
from typing import NamedTuple

from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.records import Committed, Topic, Topics
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.restore import Restorer


class Record(NamedTuple):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: tuple = ()
    topic: str = "in"
    partition: int = 0


def settings_with(**changes):
    required = {
        "bootstrap_servers": "127.0.0.1:9092",
        "input_topic": "in",
        "output_topic": "out",
        "group": "g",
    }
    return WorkerSettings(**(required | changes))


def topics_with(room=1_000_000):
    names = ("in", "out", "out.dlq", "changelog", "out.notices")
    return Topics(*(Topic(name, f"{name}-id", 1, room) for name in names))


def numbered(triples, start=0):
    """Records from keys, values and timestamps."""
    return [Record(offset, time, key, value) for offset, (key, value, time) in enumerate(triples, start)]


class Offline:
    def __init__(self, room=1_000_000, changelog=(), output=(), **settings):
        """`output` is what an earlier worker sent, or None if it may not be read."""
        self.topics = topics_with(room)
        self.changelog = list(changelog)
        self.output = output and list(output)
        self.committed = None
        self.events, self.notices, self.dead_letters, self.late = [], [], [], 0
        self.restart(**settings)

    def restart(self, **changes):
        """Lose all that is not committed."""
        settings = settings_with(**changes)
        key_rules = KeyRules.from_settings(settings)
        decoder = Decoder(settings, key_rules.label_test())
        restorer = Restorer(settings, self.topics, key_rules, decoder, self._span, self._read, self._output)
        restoring = restorer.restore(0, self.committed)
        try:
            while True:
                next(restoring)
        except StopIteration as finished:
            self.partition, self.position = finished.value

    def consume(self, records):
        self.partition.consume(records)
        self.position = records[-1].offset + 1

    def commit(self, records=()):
        if records:
            self.consume(records)
        stored, output, tally = self.partition.commit(self.position)
        for message in stored:
            self.changelog.append(Record(self._span("changelog", 0).stop, 0, message.key, message.value))
        self.partition.journal.log_end = self._span("changelog", 0).stop
        self.committed = Committed(self.position, self.partition.journal.head.stamp)
        self.events += [json.loads(message.value) for message in output if message.topic == "out"]
        self.notices += [json.loads(message.value) for message in output if message.topic == "out.notices"]
        self.dead_letters += [message for message in output if message.topic == "out.dlq"]
        self.late += tally.late
        return stored

    def compact(self):
        latest = {record.key: record for record in self.changelog}
        self.changelog = sorted(record for record in latest.values() if record.value is not None)

    def _span(self, topic, _):
        if topic == "in":
            return range(1 << 60)
        return range(self.changelog[-1].offset + 1 if self.changelog else 0)

    def _output(self, _):
        return None if self.output is None else {0: range(len(self.output))}

    def _read(self, topic, _, offsets):
        yield [r for r in (self.output if topic == "out" else self.changelog) if r.offset in offsets]


def uninterrupted(records, **settings):
    run = Offline(**settings)
    run.commit(records)
    return run


def harassed(records, rng, **settings):
    """In batches of any size, with restarts and compaction at any moment."""
    run = Offline(rng.choice([2000, 1_000_000]), **settings)
    while run.position < len(records):
        run.consume(records[run.position : run.position + rng.choice([1, 7, 60, 400])])
        if rng.random() < 0.6:
            run.commit()
        if rng.random() < 0.2:
            run.compact()
        if rng.random() < 0.3:
            run.restart(**settings)
    run.commit()
    return run
