"""Tells a person what a worker with these settings would find. It writes nothing."""

import math
from collections import Counter, defaultdict
from contextlib import closing
from datetime import timedelta

import numpy as np

from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.topic_reader import read_some
from lexo_kafka.client.topic_setup import Survey, survey_topics
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.inputs.readings import DeadLetter, Readings
from lexo_kafka.records import Key, Record
from lexo_kafka.settings.redaction import safe_to_print
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.outbox import letters_for
from lexo_kafka.worker.process import build_detectors
from lexo_stream.readings.payloads import Cause
from lexo_stream.readings.timestamps import EPOCH, format_time
from lexo_stream.reports.text import printable

_MOST_BYTES = 16 << 20
_SERIES_SHOWN = 20
_LETTERS_SHOWN = 5


class _Findings:
    def __init__(self) -> None:
        self.problems = 0

    def say(self, verdict: str, text: str) -> None:
        self.problems += verdict == "PROBLEM"
        print(safe_to_print(f"{verdict:8} {printable(text)}"), flush=True)


def run_check(settings: WorkerSettings, records: int) -> bool:
    """Whether all is in order."""
    build_detectors(settings)
    key_rules, findings = KeyRules.from_settings(settings), _Findings()
    decoder = Decoder(settings, key_rules.label_test())
    try:
        with closing(Cluster(settings)) as cluster:
            login = " ".join(filter(None, (settings.protocol, settings.mechanism)))
            findings.say("ok", f"Connected to {', '.join(settings.bootstrap_servers)} ({login}).")
            survey = survey_topics(cluster, settings)
            _describe_topics(survey, findings)
            offsets = (
                cluster.group_offsets(settings.group, settings.input_topic) if not survey.problems else {}
            )
        source = survey.found.get(settings.input_topic)
        if source and "READ" in (source.rights or ["READ"]):
            if sample := _sample(settings, offsets, records):
                _describe_records(sample, decoder, key_rules, findings)
            else:
                findings.say("warning", f"{settings.input_topic} has no records to try the format on.")
    except (WorkerError, Setback) as error:
        findings.say("PROBLEM", str(error))
    print(f"\nProblems: {findings.problems}." if findings.problems else "\nAll is in order.")
    return not findings.problems


def _describe_topics(survey: Survey, findings: _Findings) -> None:
    for name, shape in survey.found.items():
        findings.say("ok", f"{name} exists (partitions: {shape.partitions}, replicas: {shape.replicas}).")
    for name, plan in survey.missing.items():
        replicas = plan.replicas if plan.replicas > 0 else "the broker's default"
        findings.say("ok", f"{name} would be created (partitions: {plan.partitions}, replicas: {replicas}).")
    if not survey.problems:
        findings.say("ok", "No permission was found missing.")
        findings.say(
            "note", "Write on new topics and on the transactional ids is proven only when a worker starts."
        )
    for warning in survey.warnings:
        findings.say("warning", warning)
    for problem in survey.problems:
        findings.say("PROBLEM", problem)


def _sample(settings: WorkerSettings, offsets: dict[int, int], most: int) -> dict[int, list[Record]]:
    """By partition, what the group would read next, or if it has caught up, the first records."""
    sample = read_some(settings, settings.input_topic, offsets, most, _MOST_BYTES)
    return sample or (read_some(settings, settings.input_topic, {}, most, _MOST_BYTES) if offsets else {})


def _describe_records(
    sample: dict[int, list[Record]], decoder: Decoder, key_rules: KeyRules, findings: _Findings
) -> None:
    letters: list[tuple[int, DeadLetter]] = []
    counts: Counter[Key] = Counter()
    homes, firsts, texts = defaultdict(set), {}, 0
    records = [record for each in sample.values() for record in each]
    for partition, its_records in sorted(sample.items()):
        readings = decoder.decode(its_records)
        refused = _ruled_out(readings, key_rules)
        letters += [(partition, letter) for letter in letters_for(readings, refused)]
        texts += readings.texts
        for row, key in enumerate(readings.keys):
            if row not in refused and row not in readings.tombstones:
                counts[key] += 1
                homes[key].add(partition)
                if key not in firsts:
                    firsts[key] = _describe_row(readings, row)

    findings.say(
        "ok" if counts else "PROBLEM",
        f"The first {len(records):,} records give {counts.total():,} readings in {len(counts):,} series"
        + (f". Text fields passed over: {texts:,}." if texts else "."),
    )
    for key in sorted(counts, key=lambda key: key or b"")[:_SERIES_SHOWN]:
        findings.say("", f"{_name(key)}: {counts[key]:,} read, starting with {firsts[key]}")
    if len(counts) > _SERIES_SHOWN:
        findings.say("", f"and {len(counts) - _SERIES_SHOWN:,} more series")
    if split := [key for key, where in homes.items() if len(where) > 1]:
        findings.say(
            "PROBLEM",
            f"{len(split):,} series are in several partitions, such as {_name(split[0])}. "
            "Produce every series under one message key.",
        )
    if letters:
        causes = Counter(letter.cause for _, letter in letters).most_common()
        listed = ", ".join(f"{cause}: {count}" for cause, count in causes)
        findings.say("warning", f"Records that would be dead letters: {len(letters):,} ({listed}).")
    for partition, letter in letters[:_LETTERS_SHOWN]:
        findings.say("", f"partition {partition}, offset {letter.record.offset}: {letter.detail:.300}")
    if advice := decoder.advice(letters[0][1].record if letters else records[0], unreadable=bool(letters)):
        findings.say("warning", advice)


def _ruled_out(readings: Readings, key_rules: KeyRules) -> dict[int, tuple[Cause, str]]:
    if key_rules.rules.every:
        return {}
    rejections = key_rules.new_pipeline().check(readings.keys, readings.columns, np.array(readings.times))
    return {row: ("ruled-out", reason) for row, reason in rejections if row not in readings.tombstones}


def _name(key: Key) -> str:
    return "(no key)" if key is None else key.decode(errors="replace")


def _describe_row(readings: Readings, row: int) -> str:
    values, time = ", ".join(str(column[row]) for column in readings.columns), readings.times[row]
    when = "with no time" if math.isnan(time) else f"at {format_time(EPOCH + timedelta(microseconds=time))}"
    counter = any(column[row] for column in readings.totals or ())
    return f"{values} {when}" + (" (a counter)" if counter else "")
