"""Tells a person what a worker with these settings would find. It writes nothing."""

import glob
import math
import shlex
from collections import Counter, defaultdict
from contextlib import closing
from datetime import timedelta

import numpy as np

from lexo_kafka.cli.sample_series import churning_labels, counters_in
from lexo_kafka.client.cluster import Cluster
from lexo_kafka.client.topic_reader import read_some
from lexo_kafka.client.topic_setup import Survey, survey_topics
from lexo_kafka.errors import Setback, WorkerError
from lexo_kafka.inputs.decoding import Decoder
from lexo_kafka.inputs.readings import Readings
from lexo_kafka.records import Key, Record
from lexo_kafka.settings.redaction import safe_to_print
from lexo_kafka.settings.worker import WorkerSettings
from lexo_kafka.state.key_rules import KeyRules
from lexo_kafka.state.outbox import letters_for
from lexo_kafka.worker.process import build_detectors
from lexo_stream.readings.payloads import Cause
from lexo_stream.readings.stages.chain import Stages
from lexo_stream.readings.timestamps import EPOCH, format_time
from lexo_stream.reports.text import printable

_MOST_BYTES = 16 << 20
_SERIES_SHOWN = 20
_LETTERS_SHOWN = 5
_COUNTERS_SHOWN = 100
_LABELS_SHOWN = 5

_Refused = dict[int, tuple[Cause, str]]
"""By row."""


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
    notes: list[str] = []
    decoder = Decoder(settings, key_rules.label_test(), notes.append)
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
                decoded = {number: decoder.decode(sample[number]) for number in sorted(sample)}
                refused = {number: _ruled_out(readings, key_rules) for number, readings in decoded.items()}
                _describe_records(sample, decoded, refused, settings, key_rules, findings)
                _describe_letters(sample, decoded, refused, decoder, findings)
                _describe_series(list(decoded.values()), decoder, key_rules, findings)
                if settings.silence:
                    _describe_paces(list(decoded.values()), key_rules, findings)
                for note in notes:
                    findings.say("warning", note)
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
    sample: dict[int, list[Record]],
    decoded: dict[int, Readings],
    refused: dict[int, _Refused],
    settings: WorkerSettings,
    key_rules: KeyRules,
    findings: _Findings,
) -> None:
    counts: Counter[Key] = Counter()
    homes, firsts = defaultdict(set), {}
    for partition, readings in decoded.items():
        for row, key in enumerate(readings.keys):
            if row not in refused[partition] and row not in readings.tombstones:
                counts[key] += 1
                homes[key].add(partition)
                if key not in firsts:
                    firsts[key] = _describe_row(readings, row)

    records, texts = sum(map(len, sample.values())), sum(readings.texts for readings in decoded.values())
    findings.say(
        "ok" if counts else "PROBLEM",
        f"The first {records:,} records give {counts.total():,} readings in {len(counts):,} series"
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
            + settings.split_remedy,
        )
    for key in counts:
        key_rules.template_for(key)
    for pattern in key_rules.unused_patterns() if counts else ():
        findings.say("warning", f"The [[keys]] table {pattern!r} applies to none of these series.")


def _describe_letters(
    sample: dict[int, list[Record]],
    decoded: dict[int, Readings],
    refused: dict[int, _Refused],
    decoder: Decoder,
    findings: _Findings,
) -> None:
    letters = [
        (partition, letter)
        for partition, readings in decoded.items()
        for letter in letters_for(readings, refused[partition])
    ]
    if letters:
        causes = Counter(letter.cause for _, letter in letters).most_common()
        listed = ", ".join(f"{cause}: {count}" for cause, count in causes)
        findings.say("warning", f"Records that would be dead letters: {len(letters):,} ({listed}).")
    for partition, letter in letters[:_LETTERS_SHOWN]:
        findings.say("", f"partition {partition}, offset {letter.record.offset}: {letter.detail:.300}")
    record = letters[0][1].record if letters else next(iter(sample.values()))[0]
    if advice := decoder.advice(record, unreadable=bool(letters)):
        findings.say("warning", advice)


def _describe_series(
    partitions: list[Readings], decoder: Decoder, key_rules: KeyRules, findings: _Findings
) -> None:
    fields = None if key_rules.rules.metric_format else key_rules.rules.fields
    found = set().union(*(counters_in(readings, fields) for readings in partitions))
    counters = sorted(Counter(name for name, _ in found).items())
    if counters:
        findings.say("ok", "These are taken as counters, so their rates a second are watched:")
    else:
        findings.say("ok", "No series is taken as a counter.")
    for name, count in counters[:_COUNTERS_SHOWN]:
        findings.say("", f"{name} ({count:,} series)")
    if len(counters) > _COUNTERS_SHOWN:
        findings.say("", f"and {len(counters) - _COUNTERS_SHOWN:,} more")
    for readings in partitions:
        if readings.totals:
            stages = Stages(len(readings.columns))
            list(stages.process(readings.keys, readings.columns, readings.times, readings.totals))  # type: ignore[arg-type]
            decoder.note_falling(stages.pop_falling())
    for churn in churning_labels(partitions)[:_LABELS_SHOWN] if fields is None else ():
        findings.say(
            "warning",
            f"The label {churn.label} keeps making new series ({churn.new_series:,} in this sample): "
            f"{churn.old_value!r} stops, and {churn.new_value!r} starts afresh. "
            f"If they are the same thing: --drop-label {shlex.quote(glob.escape(churn.label))}",
        )


def _describe_paces(partitions: list[Readings], key_rules: KeyRules, findings: _Findings) -> None:
    silences = key_rules.new_silences(origin=None)
    for readings in partitions:
        silences.take(silences.slots_of(readings.keys), readings.times)
    waits = silences.paces["wait"][np.isfinite(silences.paces["wait"])] / 1e6
    if len(waits):
        findings.say(
            "ok",
            f"{len(waits):,} of {len(silences.slots):,} keys have a steady pace in this sample. "
            f"--silence would typically wait {np.median(waits):,.0f} s for one.",
        )
    else:
        findings.say(
            "note",
            "No key has a steady pace in this sample, which --silence needs. A pace takes 11 readings to "
            "learn, so raise --records; if they come at random times, add --every.",
        )


def _ruled_out(readings: Readings, key_rules: KeyRules) -> _Refused:
    if key_rules.rules.every:
        return {}
    rejections = key_rules.new_pipeline().check(readings.keys, readings.columns, np.array(readings.times))
    return {row: ("ruled-out", reason) for row, reason in rejections if row not in readings.tombstones}


def _name(key: Key) -> str:
    return "(no key)" if key is None else key.decode(errors="replace")


def _describe_row(readings: Readings, row: int) -> str:
    values, time = ", ".join(str(column[row]) for column in readings.columns), readings.times[row]
    when = "with no time" if math.isnan(time) else f"at {format_time(EPOCH + timedelta(microseconds=time))}"
    total = next((column[row] for column in readings.totals or () if column[row]), None)
    if total is None:
        return f"{values} {when}"
    if total.quantile:
        return f"a histogram of {values} observations {when}"
    return f"{values} {when} ({'a counter' if total.count is None else 'the sum behind a mean'})"
