"""Timelines that went wrong in 0.3.0, and the life of a notice in an incident."""

import random
from dataclasses import replace

import pytest

from lexo_stream.reports.incidents.rules import IncidentRules
from lexo_stream.reports.incidents.sentence import sentence
from tests.reports.incidents.scenes import STEP, backlog, closed, live, move, notice

FLEET = [{"host": f"h{n}", "rack": "r1"} for n in range(100)]
DOWN = {"before": 1.0, "after": 0.0}


@pytest.fixture(params=[backlog, live])
def told(request):
    def tell(moves, **rules):
        return [
            (news.kind, news.extent.severity, sentence(news.moves)) for news in request.param(moves, **rules)
        ]

    return tell


def brief(messages):
    return [message[:2] for message in messages]


def test_an_outage_does_not_join_a_blip_that_is_over(told):
    blip = notice("queue", FLEET[0], after=13, point=-2)
    outage = [move("latency", host, after=500, effect=200, point=-1) for host in FLEET]
    messages = told([blip, closed(blip, 3), *outage])
    assert [kind for kind, _, _ in messages] == ["open", "returned", "open"]
    assert messages[2] == ("open", "critical", "latency rose 50-fold on 100 hosts with rack=r1")


def test_a_dead_instance_is_told_after_a_little_more_memory(told):
    first, second = told([move("memory", FLEET[0], after=10.02), move("up", FLEET[1], point=1, **DOWN)])
    assert (first[1], second[1]) == ("info", "warning")
    assert second[2].startswith("up fell to 0 on host=h1")


def test_a_far_worse_spread_is_told_again(told):
    mild = [move("latency", host, after=13) for host in FLEET[:3]]
    grave = [move("latency", host, after=500, effect=200, point=3) for host in FLEET[3:]]
    assert told(mild + grave)[1][1:] == (
        "critical",
        "latency rose 50-fold on 97 hosts with rack=r1, "
        "and latency rose 30% on 3 hosts (h0, h1 and h2) with rack=r1",
    )


def test_errors_that_stay_keep_an_incident_open(told):
    cpu = [move("cpu", host, *levels) for host in FLEET[:60] for levels in ((10, 20, 0), (20, 10, 40))]
    errors = [move("errors", host, after=500, effect=200, point=3) for host in FLEET[:50]]
    messages = told(cpu + errors)
    assert brief(messages) == [("open", "warning"), ("open", "critical")]
    assert messages[1][2].startswith("errors rose 50-fold on 50 hosts")


def test_a_vast_move_hides_no_grave_one_in_another_metric():
    traffic = [notice(what, FLEET[0], after=1e6, surprise=1e3) for what in ("bytes", "packets")]
    traffic.append(notice("disk", FLEET[0], after=2000, surprise=1e3))
    _, second = live([*traffic, notice("errors", FLEET[0], after=1000, point=3)])
    assert ", and errors rose 100-fold" in sentence(second.moves, second.untold)


def test_a_revision_names_what_is_new_among_old_blips():
    blips = [notice(what, FLEET[n], before=0, after=5) for n, what in enumerate(["errors", "disk"])]
    blips.append(notice("latency", FLEET[2], after=7))
    *_, last = live([*blips, notice("latency", FLEET[3], after=25, point=3)])
    assert ", and latency rose 150% on host=h3" in sentence(last.moves, last.untold)


def test_a_second_dead_instance_is_told(told):
    deaths = [notice("up", {"instance": f"i{n}"}, point=5 * n, **DOWN) for n in range(2)]
    messages = told([*deaths, notice("cpu", {"instance": "other"})], critical="up")
    assert messages[-1][2].startswith("up fell to 0 on 2 instances")


def test_hundreds_of_metrics_that_fail_in_turn_are_a_few_messages():
    failures = [
        replace(move(f"m{n}", FLEET[0], after=500, effect=200), detected=(15 + n) * STEP) for n in range(250)
    ]
    assert len(live(failures)) <= 20


def test_a_doubling_is_told_if_the_halvings_before_it_were_not(told):
    halvings = [move("cpu", host, 20, 10, point=5 * n) for n, host in enumerate(FLEET[:50])]
    doubling = [move("cpu", host, point=270) for host in FLEET[:50]]
    assert told(halvings + doubling, min_series=5) == [
        ("open", "warning", "cpu doubled on 50 hosts with rack=r1")
    ]


def test_with_a_direction_only_rises_open_and_their_returns_are_seen(told):
    moves = [move(), move(before=20, after=10, point=40), move("disk", before=20, after=10, point=80)]
    assert [kind for kind, _, _ in told(moves, direction="up")] == ["open", "returned"]


def test_a_critical_series_is_told_however_small_and_alone(told):
    moves = [move("payments", FLEET[0], after=10.1), move("cpu", FLEET[1], point=50)]
    assert brief(told(moves, min_series=5, min_severity="critical", critical="pay*")) == [
        ("open", "critical")
    ]


def test_a_sawtooth_is_soon_info_and_a_deeper_fall_is_not(told):
    teeth = [move("heap", before=500, after=200, point=37 * n + n % 3, effect=100) for n in range(20)]
    messages = told(
        [*teeth, move("heap", before=500, after=0, point=750, effect=100)], min_severity="warning"
    )
    assert [text for kind, _, text in messages if kind == "open"] == ["heap fell 60%"] * 3 + [
        "heap fell to 0"
    ]


def test_the_refreshes_of_a_slow_value_are_soon_info(told):
    rng = random.Random(0)
    levels = [rng.uniform(50, 100) for _ in range(60)]
    steps = [move("size", None, *levels[n : n + 2], point=20 * n, effect=1000) for n in range(59)]
    assert all(news.start < 20 * 15 * STEP for news in backlog(steps, min_severity="warning"))


def test_yesterdays_crash_loop_does_not_excuse_todays_crash(told):
    loop = [notice("up", FLEET[0], point=10 * n, **DOWN) for n in range(12)]
    ends = [closed(each, 10 * n + 5) for n, each in enumerate(loop)]
    assert told([*loop, *ends, notice("up", FLEET[0], point=400, **DOWN)])[-1][:2] == ("open", "warning")


def test_a_short_outage_opens_an_incident_and_resolves_it(told):
    outage = notice("up", FLEET[0], **DOWN)
    assert brief(told([outage, closed(outage, 6)])) == [("open", "warning"), ("returned", "warning")]


def test_the_events_of_an_outage_that_is_over_page_nobody(told):
    outage = notice("up", FLEET[0], **DOWN)
    events = move("up", FLEET[0], **DOWN), move("up", FLEET[0], 0.0, 1.0, point=10)
    assert len(told([outage, closed(outage, 12), *events])) == 2


@pytest.mark.parametrize("point", [15, 16])
def test_an_outage_that_is_over_when_it_is_confirmed_needs_no_event_to_resolve(told, point):
    outage = notice("up", FLEET[0], **DOWN)
    event = replace(move("up", FLEET[0], **DOWN), notice=outage.notice)
    assert [kind for kind, _, _ in told([outage, event, closed(outage, point)])] == ["open", "returned"]


def test_an_event_takes_its_notices_place_with_no_second_page(told):
    moves = [
        each for host in FLEET[:5] for each in (notice("cpu", host, after=38), move("cpu", host, after=44))
    ]
    moves += [move("cpu", host, 44, 10, point=40) for host in FLEET[:5]]
    assert [text for _, _, text in told(moves)] == [
        f"cpu rose {n}-fold on 5 hosts with rack=r1" for n in (3.8, 4.4)
    ]


def test_a_notice_of_the_way_back_is_no_all_clear_and_no_incident(told):
    away, back = move(), notice(before=20, after=10, point=40)
    assert len(told([away, back, closed(back, 44)])) == 1
    assert told([away, back, closed(back, 60, returned=False)])[1][0] == "returned"


@pytest.mark.parametrize(("after", "kinds"), [(20, ["open", "settled"]), (500, ["open"])])
def test_a_notice_that_no_event_follows_is_never_called_back_to_normal(told, after, kinds):
    jump = notice(after=after)
    assert [kind for kind, _, _ in told([jump, closed(jump, 30, returned=False)])] == kinds


@pytest.mark.parametrize("glimpse", [16, 4])
def test_a_recovery_resolves_wherever_its_notice_saw_it_heading(told, glimpse):
    back = notice(before=20, after=glimpse, point=40)
    messages = told([move(), back, replace(move(before=20, after=10, point=40), notice=back.notice)])
    assert [kind for kind, _, _ in messages] == ["open"] * (len(messages) // 2) + ["returned"] * (
        len(messages) // 2
    )


def test_a_recoverys_notice_that_is_read_after_its_event_opens_nothing(told):
    late = replace(notice(before=20, after=10, point=40), detected=60 * STEP)
    assert len(told([move(), move(before=20, after=10, point=40), late])) == 2


def test_a_jump_that_got_worse_is_back_when_the_worse_one_is(told):
    first, second = notice(after=50), notice(after=500, point=3)
    messages = told([first, closed(first, 5, returned=False), second, closed(second, 9)])
    assert [kind for kind, _, _ in messages] == ["open", "open", "returned"]


def test_a_host_that_dies_is_one_incident_that_names_it(told):
    labels = [FLEET[0] | {"device": f"d{n % 7}", "mode": f"m{n % 11}", "n": str(n)} for n in range(500)]
    silences = [notice(f"metric{n % 40}", each, point=n % 2, kind="silence") for n, each in enumerate(labels)]
    messages = told([*silences, *(closed(each, 50) for each in silences)], direction="up")
    assert brief(messages) == [("open", "critical"), ("returned", "critical")]
    assert messages[1][2] == "500 series stopped reporting on host=h0, rack=r1"


def test_a_topic_that_stops_is_one_incident():
    hosts = [{"host": f"h{n}", "rack": f"r{n % 2}", "team": f"t{n % 2}"} for n in range(40)]
    silences = [notice(f"metric{n % 3}", host, point=n % 3, kind="silence") for n, host in enumerate(hosts)]
    assert len({news.incident.id for news in live(silences)}) == 1


@pytest.mark.parametrize(
    ("rules", "cause"),
    [
        ({"min_series": 0}, "min_series"),
        ({"min_severity": "high"}, "info, warning, critical"),
        ({"direction": "sideways"}, "up, down, both"),
        ({"group_by": [3]}, "group_by"),
    ],
)
def test_a_bad_rule_is_named(rules, cause):
    with pytest.raises(ValueError, match=cause):
        IncidentRules(**rules)
