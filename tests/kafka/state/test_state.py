"""The state logic against plain detectors, through any batching, restart and compaction."""

import json
import math
import random
from collections import Counter

import pytest
from kafka.partitioner import murmur2

from lexo_kafka.errors import WorkerError
from lexo_kafka.state import changelog
from lexo_kafka.state.key_expiry import share_of
from lexo_stream import LEXO, models
from lexo_stream.detectors.changepoint import Detection
from lexo_stream.detectors.pipeline import Pipeline
from lexo_stream.reports.json_event import Source, encode_event
from tests.kafka.harness import library_events, moment, stepping_series
from tests.kafka.offline import Offline, numbered

NORMAL = {"model": "normal", "lag": 5, "hazard": 0.01}


def steady_records(count, keys=6):
    pairs = zip(range(count), stepping_series(keys), strict=False)
    return numbered((key, value, 1000 * n) for n, (key, value) in pairs)


def unruly_records(rng, count):
    """Keys that come and go, late and missing values, tombstones, and bad records from the future."""
    keys = [None, b"", b"\xff\xfe", *(b"k%d" % n for n in range(7))]
    levels, clock, triples = dict.fromkeys(keys, 0), 10**6, []
    for n in range(count):
        if n % 300 == 0:
            active = rng.sample(keys, 5)
        key, roll, clock = rng.choice(active), rng.random(), clock + rng.choice([0, 1000])
        levels[key] += rng.choice([-12, 12]) * (rng.random() < 0.05)
        value, time = b"%r" % rng.gauss(levels[key], 1), clock
        if roll < 0.004:
            value = None
        elif roll < 0.02:
            value, time = rng.choice([b"{", b"1e999"]), clock + 10**9
        elif roll < 0.04:
            value = b"NaN"
        elif roll < 0.08:
            time -= 20_000
        triples.append((key, value, time))
    return numbered(triples)


def by_hand(records, ttl, max_keys, drop_late):
    """The documented behaviour, a record at a time: events, dead letters' offsets and the late count."""
    alive, clock, events, dead, late = {}, -math.inf, [], [], 0

    def report(key, changes):
        for change in changes:
            detection = Detection(key, "value", change, alive[key]["offsets"][change.index], None)
            events.append(json.loads(encode_event(detection, Source("in", 0))))

    def end(key):
        report(key, alive[key]["detector"].flush())
        del alive[key]

    for offset, time, key, value, *_ in records:
        if value is None:
            if key in alive:
                end(key)
            continue
        if value in (b"{", b"1e999"):
            dead.append(offset)
            continue
        clock = max(clock, time)
        idle = [other for other in alive if clock - alive[other]["heard"] > ttl]
        for other in sorted(idle, key=lambda other: (other is not None, other)):
            end(other)
        if key not in alive:
            if len(alive) == max_keys:
                dead.append(offset)
                continue
            alive[key] = {
                "detector": LEXO(models.Normal(), lag=5, hazard=0.01),
                "newest": time,
                "offsets": [],
            }
        series = alive[key]
        late += time < series["newest"]
        if time < series["newest"] and drop_late:
            continue
        series |= {"newest": max(time, series["newest"]), "heard": clock}
        series["offsets"].append(offset)
        report(key, series["detector"].update_many([float(value)], [moment(time)]))
    return events, dead, late


@pytest.mark.parametrize("seed", range(9))
def test_any_batching_restart_and_compaction_give_the_documented_result(seed, brisk_sweeps):
    rng = random.Random(seed)
    records = unruly_records(rng, 2500)
    ttl, max_keys, late = [None, 8, 60][seed % 3], rng.choice([6, 100]), rng.choice(["process", "drop"])
    settings = {"detector": NORMAL, "key_ttl": ttl, "max_keys": max_keys, "late_records": late}
    room = rng.choice([2000, 1_000_000])
    run = Offline(room, **settings)
    while run.position < len(records):
        run.consume(records[run.position : run.position + rng.choice([1, 7, 60, 400])])
        if rng.random() < 0.6:
            assert all(len(piece.key) + len(piece.value or b"") <= room for piece in run.commit())
        if rng.random() < 0.2:
            run.compact()
        if rng.random() < 0.3:
            run.restart(**settings)
    run.commit()

    events, dead, late_count = by_hand(records, 1000 * (ttl or math.inf), max_keys, late == "drop")
    assert events and run.events == events
    assert [int(dict(letter.headers)["lexo.offset"]) for letter in run.dead_letters] == dead
    assert run.late == late_count > 0
    assert run.partition.journal.head.first.piece > 0, "no sweep was completed"


@pytest.mark.parametrize(
    "ending",
    [[(b"a", None, 50_000)], [(b"b", b"0", 1000 * seconds) for seconds in (70, 90, 110)]],
    ids=["tombstone", "idle"],
)
def test_the_end_of_a_key_decides_its_last_points(ending):
    rng = random.Random(1)
    points = [(b"a", b"%r" % rng.gauss(20 * (n >= 40), 1), 1000 * n) for n in range(50)]
    run = Offline(key_ttl="1m", detector=NORMAL | {"lag": 20})
    run.commit(numbered(points))
    assert run.events == []
    run.commit(numbered(ending, start=50))
    assert [(event["key"], event["index"]) for event in run.events] == [("a", 40)]
    assert b"a" not in run.partition.keys


def test_the_changelog_stays_bounded_even_if_every_commit_is_followed_by_a_crash(brisk_sweeps):
    records, run, sizes = steady_records(6000), Offline(), []
    for start in range(0, len(records), 50):
        run.commit(records[start : start + 50])
        run.compact()
        sizes.append(sum(len(record.value) for record in run.changelog))
        run.restart()
    assert max(sizes[60:]) <= 1.1 * max(sizes[:60])


def test_a_commit_costs_what_its_records_cost_however_many_keys_there_are():
    run = Offline()
    run.commit(steady_records(3000, keys=3000))
    stored = run.commit(numbered([(b"key-1", b"1.0", 10**7)], start=3000))
    assert sum(len(message.value) for message in stored) < 500


def test_a_new_threshold_applies_from_the_restart_and_never_to_the_journal():
    records = steady_records(3000)
    deaf = {"detector": NORMAL | {"direction": "down"}}
    crashing, calm = Offline(**deaf), Offline(**deaf)
    for run in (crashing, calm):
        run.commit(records[:1500])
        before = len(run.events)
        run.restart(detector=NORMAL)
        for start in range(1500, 3000, 100):
            run.commit(records[start : start + 100])
            if run is crashing:
                run.restart(detector=NORMAL)
    assert crashing.events == calm.events
    assert {event["direction"] for event in calm.events[:before]} == {"down"}
    assert {event["direction"] for event in calm.events[before:]} == {"down", "up"}


def test_a_journal_is_replayed_under_the_settings_that_it_was_written_with():
    records, keys = steady_records(1500), [b"key-%d" % n for n in range(6)]
    from_journal, from_snapshots = Offline(detector=NORMAL), Offline(detector=NORMAL)
    from_snapshots.partition.journal.sweep_soon()
    states = []
    for run in (from_journal, from_snapshots):
        run.commit(records)
        run.restart(detector=NORMAL | {"hazard": 1e-6, "min_effect": 50})
        states.append([run.partition.snapshot_of(key) for key in keys])
    assert from_snapshots.partition.journal.head.first.piece > from_journal.partition.journal.head.first.piece
    assert states[0] == states[1]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"detector": NORMAL | {"lag": 6}}, "lag"),
        ({"detector": NORMAL | {"model": "auto"}}, "model"),
        ({"detector": NORMAL, "value_fields": ["other"]}, "field"),
        ({"detector": NORMAL, "key_field": "host"}, "--key-field"),
        ({"detector": NORMAL, "time_field": "at"}, "--time-field"),
    ],
)
def test_a_setting_that_the_state_cannot_take_is_refused_by_name(change, named):
    run = Offline(detector=NORMAL)
    run.commit(steady_records(100))
    with pytest.raises(WorkerError, match=f"{named}.*--reset-state"):
        run.restart(**change)


def test_a_reset_spares_the_keys_whose_settings_are_unchanged(brisk_sweeps):
    records, changed = steady_records(3000), {"detector": NORMAL, "keys": [{"pattern": "*-[01]", "lag": 9}]}
    run = Offline(detector=NORMAL)
    run.commit(records[:600])
    before = list(run.events)
    run.restart(reset_state=True, **changed)
    for start in range(600, 3000, 200):
        run.commit(records[start : start + 200])
        run.restart(**changed)

    spared = library_events(records, lambda: LEXO(models.Normal(), lag=5, hazard=0.01))
    afresh = library_events(records[600:], lambda: LEXO(models.Normal(), lag=9, hazard=0.01))
    assert [event for event in run.events if event["key"] == "key-2"] == spared[b"key-2"]
    assert [event for event in run.events[len(before) :] if event["key"] == "key-1"] == afresh[b"key-1"]


def test_a_reset_for_another_time_field_also_starts_stream_time_afresh():
    run = Offline()
    run.commit(numbered([(b"a", b"1", 10**12)]))
    run.restart(time_field="at", key_ttl="1h", reset_state=True)
    run.commit(numbered([(b"b", b'{"value": 1, "at": 0}', 10**12)], start=1))
    run.restart(time_field="at", key_ttl="1h")
    assert list(run.partition.keys) == [b"b"]
    run.commit(
        numbered([(b"c", b'{"value": 1, "at": %d}' % at, 10**12) for at in (1800, 3600, 3601)], start=2)
    )
    assert list(run.partition.keys) == [b"c"]


@pytest.mark.parametrize(("keys", "partitions"), [(10, 4), (1000, 12), (100_000, 4)])
def test_as_many_keys_as_max_keys_fit_however_they_hash(keys, partitions):
    spread = Counter((murmur2(b"host-%d" % n) & 0x7FFFFFFF) % partitions for n in range(keys))
    assert max(spread.values()) <= share_of(keys, partitions) <= keys


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda log: log[1:], "piece 0 is missing"),
        (lambda log: log[:2], "does not end with the group's last commit"),
        (lambda log: [], "deleted"),
        (lambda log: [log[0]._replace(value=log[0].value[:-9]), *log[1:]], "damaged"),
        (lambda log: [*log[:-1], log[-1]._replace(value=b"junk")], "did not write"),
    ],
)
def test_damage_is_refused_and_a_reset_gets_past_it(damage, message):
    records, run = steady_records(1500), Offline()
    run.commit(records[:100])
    run.commit(records[100:200])
    run.changelog = damage(run.changelog)
    with pytest.raises(WorkerError, match=message):
        run.restart()
    run.restart(reset_state=True)
    run.commit(records[200:700])
    run.restart()
    run.commit(records[700:])
    assert [e for e in run.events if e["key"] == "key-0"] == library_events(records[200:])[b"key-0"]


def test_a_newer_format_is_refused_even_with_a_reset(monkeypatch):
    run = Offline()
    with monkeypatch.context() as patch:
        patch.setattr(changelog, "VERSION", changelog.VERSION + 1)
        run.commit(steady_records(10))
    with pytest.raises(WorkerError, match="Upgrade"):
        run.restart(reset_state=True)


def test_a_changelog_cannot_make_the_worker_import_a_module():
    run = Offline()
    run.partition.journal.add(
        changelog.Rules(("value",), False, None, None, (("*", '{"model": "subprocess:Popen"}'),))
    )
    run.commit()
    with pytest.raises(WorkerError, match="subprocess:Popen, which is now unset"):
        run.restart()


def test_max_keys_counts_detectors():
    run = Offline(value_fields=["a", "b", "c"], max_keys=30)
    run.commit(numbered((b"%d" % n, b'{"a": 1, "b": 2, "c": 3}', n) for n in range(12)))
    assert (len(run.partition.keys), len(run.dead_letters)) == (10, 2)


def test_new_settings_never_make_a_second_copy_of_the_keys(monkeypatch):
    run, pipelines, most, restore = Offline(), set(), 0, Pipeline.restore
    run.partition.journal.sweep_soon()
    run.commit(steady_records(200, keys=50))

    def counting(pipeline, key, data):
        nonlocal most
        restore(pipeline, key, data)
        pipelines.add(pipeline)
        most = max(most, sum(map(len, pipelines)))

    monkeypatch.setattr(Pipeline, "restore", counting)
    run.restart(detector={"hazard": 0.02})
    assert (len(pipelines), most) == (2, 50)
