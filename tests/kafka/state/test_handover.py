"""A refit, acted by two judges that differ in name and in how soon they are sure."""

import json
import random

import pytest

from lexo_kafka.state import key_rules
from lexo_kafka.state.key_rules import KeyRules
from tests.kafka.offline import Offline, Record, numbered

UPGRADE_AT, AGES, PLATEAU = 160, range(60), 45
STEPS = [(age, UPGRADE_AT - age - earlier) for age in AGES for earlier in (PLATEAU, 0)]


def records(start, end):
    triples = []
    for point in range(start, end):
        rng = random.Random(point)
        for age in AGES:
            value = 12 * (UPGRADE_AT - age - PLATEAU <= point < UPGRADE_AT - age) + rng.uniform(-1.7, 1.7)
            triples.append((b"%d" % age, b"%.3f" % value, 1000 * point))
    return numbered(triples, start * len(AGES))


def upgraded(monkeypatch, then, now, may_read=True):
    """Each judge reports a step once it has lasted its own number of points."""
    with monkeypatch.context() as patch:
        rules = key_rules.Rules
        patch.setattr(key_rules, "Rules", lambda **given: rules(**given | {"judge": "earlier"}))
        run = Offline(detector={"min_size": then})
        run.commit(records(0, UPGRADE_AT))
    sent = [(event["key"].encode(), json.dumps(event).encode()) for event in run.events]
    foreign = [(key, value.replace(b'"partition": 0', b'"partition": 1')) for key, value in sent]
    output = [*sent, *foreign, (None, b"not an event"), (b"0", None)]
    run.output = [Record(offset, 0, *pair) for offset, pair in enumerate(output)] if may_read else None
    # The journal is replayed as the later judge would take it.
    monkeypatch.setattr(KeyRules, "earlier", lambda self, rules: KeyRules(rules, self.templates))
    for start, end in ((UPGRADE_AT, UPGRADE_AT + 1), (UPGRADE_AT + 1, UPGRADE_AT + 60)):
        run.restart(detector={"min_size": now})
        run.commit(records(start, end))
    return run.events


@pytest.mark.parametrize(("then", "now"), [(20, 20), (20, 21), (21, 20), (20, 35), (35, 20)])
def test_at_each_point_around_a_step_it_is_reported_once(monkeypatch, then, now):
    monkeypatch.setattr("lexo_kafka.state.journal.HURRIED_BYTES_A_COMMIT", 1)  # The old journal stays.
    events = upgraded(monkeypatch, then, now)
    assert sorted((int(each["key"]), each["index"]) for each in events) == STEPS


@pytest.mark.parametrize(("then", "now"), [(20, 22), (22, 20)])
def test_without_reading_the_output_none_is_lost_and_few_come_again_under_their_id(monkeypatch, then, now):
    events = upgraded(monkeypatch, then, now, may_read=False)
    assert sorted({each["id"]: (int(each["key"]), each["index"]) for each in events}.values()) == STEPS
    assert len(events) <= len(STEPS) + 10
