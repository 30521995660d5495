"""The promises of docs/incidents.md, over random timelines. The series' true levels are the check."""

import itertools
import random
import re
from dataclasses import replace

import pytest

from lexo_stream.reports.incidents.moves import Grade, gravest_first
from lexo_stream.reports.incidents.rules import SEVERITIES, IncidentRules
from lexo_stream.reports.incidents.sentence import sentence
from lexo_stream.reports.incidents.tracker import Tracker
from tests.reports.incidents.scenes import HOSTS, STEP, backlog, closed, live, move, notice

FACTORS = (1.002, 1.03, 1.5, 2, 0.5, 10, 50, 0)
NORMAL = 100.0

seeds = pytest.mark.parametrize("seed", range(60))


def timeline(seed):
    """Troubles of all sizes, close together, some with notices, and most but not all mended.

    Each has a metric of its own, so that no series has a habit. Gives the moves, and by series its factor,
    start and end.
    """
    rng, moves, truth = random.Random(seed), [], {}
    for trouble in range(rng.randrange(2, 9)):
        name, value = rng.choice(list(rng.choice(HOSTS).items()))
        hosts = [host for host in HOSTS if host[name] == value or trouble == 5]
        factor, began, lasts = rng.choice(FACTORS), rng.choice([0, 1, 3, 6, 30, 33]), rng.choice([20, 60])
        spread, is_early, mended = rng.choice([1, 1, 4]), rng.random() < 0.4, rng.choice([0, 0.9, 1, 1])
        for host in hosts:
            start, level = began + rng.randrange(spread), NORMAL * factor * rng.uniform(0.999, 1.001)
            moves.append(event := move(f"m{trouble}", host, NORMAL, level, start, effect=500))
            if is_early:
                moves.append(notice(f"m{trouble}", host, NORMAL, level, start))
            end = start + lasts if rng.random() < mended else None
            moves += [move(f"m{trouble}", host, level, NORMAL, end, effect=500)] if end else []
            truth[event.series] = factor, start, end
    return moves, truth


def by_incident(news):
    found = {}
    for each in news:
        found.setdefault(each.incident.id, []).append(each)
    return found.values()


def size(factor):
    return max(factor, 1 / factor) if factor else 1e9


@seeds
def test_nothing_serious_goes_untold_and_messages_stay_few(seed):
    moves, truth = timeline(seed)
    news = live(moves, min_severity="warning")
    homes = {member.series: told for told in by_incident(news) for member in told[0].incident.moves}
    for series, (factor, _, _) in truth.items():
        if size(factor) >= 1.5:
            opens = [each for each in homes[series] if each.kind == "open"]
            assert max(size(truth[each.moves[0].series][0]) for each in opens) * 4 > size(factor)
    for told in by_incident(news):
        assert [each.revision for each in told] == list(range(1, len(told) + 1)) and len(told) <= 8
        severities = [SEVERITIES.index(each.extent.severity) for each in told]
        assert severities == sorted(severities) and severities[0] > 0
        last = [each for each in told if each.kind == "open"][-1]
        assert len({each.series for each in told[0].incident.moves}) < 3 * last.extent.series[Grade.MINOR]
        if told[-1].kind != "open":
            assert all(each.kind == "open" for each in told[:-1])
            assert {each.series for each in told[-1].moves} == {
                each.series for each in told[0].incident.moves
            }


@seeds
def test_it_resolves_as_returned_just_when_its_serious_members_are_back(seed):
    moves, truth = timeline(seed)
    for *_, last in by_incident(live(moves, min_severity="warning")):
        members = last.incident.moves
        ends = [truth[member.series][2] for member in members if size(truth[member.series][0]) >= 1.5]
        assert (last.kind == "returned") == (None not in ends)
        assert last.kind == "open" or last.time >= max(ends) * STEP


@seeds
def test_the_sentence_names_the_gravest_first_and_its_numbers_hold(seed):
    rng, members = random.Random(seed), []
    for metric in range(rng.randrange(1, 5)):
        factor, spread = rng.choice(FACTORS), rng.choice([0, 0.02, 0.3])
        for host in HOSTS[:6]:
            ratio = factor ** rng.uniform(1 - spread, 1 + spread)
            members.append(move(f"m{metric}", host, NORMAL, NORMAL * ratio, effect=1e5))
    text = sentence(gravest_first(members))
    clauses = re.findall(
        r"((?:m\d(?:, | and | ))+)(?:\d more )?((?:rose|fell|doubled|halved|tripled).*?)(?:,| on )", text
    )
    assert max(members, key=lambda each: size(each.ratio)).what in clauses[0][0] or "more" in text
    assert "fell 100%" not in text and "and 100% on" not in text.partition("fell")[2].partition("rose")[0]
    for names, verb in clauses:
        said = [
            float(n.replace(",", ""))
            if unit == "-fold"
            else 1 + float(n) / 100 * (1 if "rose" in verb else -1)
            for n, unit in re.findall(r"([\d.,]+)(%|-fold)", verb)
        ] or [{"doubled": 2, "halved": 0.5, "tripled": 3, "fell to 0": 0}[verb]]
        for each in members:
            if each.what in names and "on 6 hosts" in text and text.count(" on ") == 1:
                assert min(said) / 1.11 <= each.ratio <= max(said) * 1.11, text


@seeds
def test_an_incident_keeps_to_one_group_and_to_labels_that_all_its_serious_members_have(seed):
    moves, truth = timeline(seed)
    for each in live(moves, group_by=["service"]):
        assert {member.labels["service"] for member in each.incident.moves} == {each.extent.labels["service"]}
    for told in by_incident(live(moves)):
        labels = [each for each in told if each.kind == "open"][-1].extent.labels
        serious = [each for each in told[0].incident.moves if size(truth[each.series][0]) >= 1.5]
        assert all(labels.items() <= each.labels.items() for each in serious)


@seeds
def test_one_hosts_wrong_clock_changes_nothing_for_the_others(seed):
    rng, (moves, _) = random.Random(seed), timeline(seed)
    ahead = rng.choice([2, 30, 3650, -2]) * 288
    now = rng.choice([0, 5 * 86400])  # The data is live, or a replay of last week.
    outcomes = []
    for strays in ([], [move(f"x{n}", {"host": "wrong"}, point=ahead + 9 * n) for n in range(5)]):
        tracker, news = Tracker(IncidentRules()), []
        for time, batch in itertools.groupby(sorted(moves, key=lambda m: m.detected), lambda m: m.detected):
            news += tracker.add(map(replace, batch), now + time) + tracker.review(now + time + 60)
            news += tracker.add([strays.pop(0)] if strays else [], now + time + 61) + tracker.review(
                now + time + 62
            )
        outcomes.append([(each.incident.id, each.kind) for each in news if each.incident.host != "wrong"])
    assert outcomes[0] == outcomes[1] and "settled" not in dict(outcomes[1]).values()


@pytest.mark.parametrize("seed", range(8))
def test_a_fleet_that_flaps_is_one_incident_that_stays_open(seed):
    rng, moves = random.Random(seed), []
    half, by_notice = rng.choice([10, 20]), seed % 2
    phases = 1 if seed < 2 else 2 * half
    for host in ({"host": f"h{n}"} for n in range(40)):
        for start in range(rng.randrange(phases), 260, 2 * half):
            if by_notice:
                moves += [jump := notice("cpu", host, point=start), closed(jump, start + half + 2)]
            else:
                moves += [move("cpu", host, point=start), move("cpu", host, 20, 10, point=start + half)]
    news = live([each for each in moves if each.detected < 250 * STEP])
    assert len(news) <= 8 and news[-1].kind == "open"
    # Hosts that all come back together give no sign, the first time, that they will go again.
    assert len(by_incident(news)) <= (2 if phases == 1 else 1)


@seeds
def test_a_backlog_in_any_order_gives_the_messages_that_came_live(seed):
    moves, _ = timeline(seed)
    rules = {"min_series": (1, 5)[seed % 2]}
    shuffled = random.Random(seed).sample(moves + moves[::3], len(moves) + len(moves[::3]))
    first, second = (
        sorted((each.incident.id, each.revision, each.kind, sentence(each.moves)) for each in news)
        for news in (live(moves, **rules), backlog(shuffled, **rules))
    )
    assert first == second
