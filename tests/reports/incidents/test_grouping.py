import random

import pytest

from lexo_stream.reports.incidents.grouping import group
from lexo_stream.reports.incidents.labels import shared_labels
from tests.reports.incidents.scenes import HOSTS, move, struck

RACK, CART, PROD = {"rack": "r2"}, {"service": "cart"}, {"env": "prod"}


def found(moves):
    return sorted(((len(g), shared_labels(g)) for g in group(moves)), key=lambda pair: (-pair[0], str(pair)))


@pytest.mark.parametrize("more", [{}, PROD])
class TestAtOneMoment:
    def test_a_rack_is_one_incident_though_it_runs_three_services(self, more):
        assert found(struck(RACK, "cpu", "latency", more=more)) == [(24, RACK | more)]

    def test_the_whole_fleet_is_one(self, more):
        moves = struck({}, "cpu", more=more) + struck({}, "requests", after=5, more=more)
        assert found(moves) == [(96, more)]

    def test_a_rack_and_a_service_are_two(self, more):
        moves = struck(RACK, "cpu", "latency", more=more) + struck(
            CART, "requests", "bytes", after=5, more=more
        )
        assert found(moves) == [(32, CART | more), (24, RACK | more)]

    def test_they_are_two_even_in_the_same_field(self, more):
        moves = {m.key: m for m in struck(RACK, "cpu", more=more) + struck(CART, "cpu", more=more)}
        assert found(list(moves.values())) == [(16, CART | more), (8, RACK | more)]

    def test_two_racks_with_different_troubles_are_two(self, more):
        moves = struck(RACK, "cpu", more=more) + struck({"rack": "r0"}, "disk", more=more)
        assert found(moves) == [(12, {"rack": "r0"} | more), (12, RACK | more)]

    def test_a_stray_stays_out_unless_it_is_in_the_same_place(self, more):
        rack, inside, outside = struck(RACK, "cpu", more=more), HOSTS[2] | more, HOSTS[0] | more
        assert found([*rack, move("memory", inside), move("memory", outside)]) == [
            (13, RACK | more),
            (1, outside),
        ]

    def test_a_small_incident_is_not_lost_in_a_large_one(self, more):
        large = [move("cpu", {"host": f"big{i}", "rack": "r9"} | more) for i in range(500)]
        assert found(large + struck(RACK, "disk", more=more)) == [
            (500, {"rack": "r9"} | more),
            (12, RACK | more),
        ]

    def test_labels_within_a_host_split_nothing(self, more):
        moves = struck(RACK, "cpu", more=more | {"mode": "user"}) + struck(
            RACK, "cpu", more=more | {"mode": "system"}
        )
        moves += struck(RACK, "cpu", after=2, more=more | {"mode": "idle"})
        assert found(moves) == [(36, RACK | more)]

    def test_all_that_one_host_does_is_one(self, more):
        host = HOSTS[0] | more
        moves = [move("cpu", host | {"core": str(n), "mode": "user"}) for n in range(8)]
        moves += [move("writes", host | {"device": f"sd{n}", "type": "ssd"}) for n in range(4)]
        assert found(moves) == [(12, host)]


def test_two_values_of_a_label_are_two_incidents_unless_they_share_another():
    assert found(struck(RACK, "cpu") + struck({"rack": "r0"}, "cpu")) == [(12, {"rack": "r0"}), (12, RACK)]
    assert found(struck(RACK | CART, "cpu") + struck(RACK | {"service": "login"}, "cpu")) == [(8, RACK)]


def test_plain_keys_are_grouped_by_time_alone():
    moves = [move(field, key=f"web-{n}", point=n % 2) for n in range(5) for field in ("cpu", "disk")]
    assert found([*moves, move(key="db", point=20)]) == [(10, {}), (1, {})]


def test_an_early_stray_does_not_cut_an_incident_in_two():
    moves = [move("cpu", host, point=n % 5) for n, host in enumerate(HOSTS)]
    stray = move("cpu", {"host": "other"}, point=-3)
    stray.magnitude = 10
    assert found([stray, *moves]) == [(48, {}), (1, {"host": "other"})]


def test_a_chain_of_near_neighbours_is_not_one():
    groups = group([move(key=f"k{n}", point=n) for n in range(100)])
    assert max(g[-1].start - g[0].start for g in groups) <= 2 * groups[0][0].reach


@pytest.mark.parametrize("seed", range(30))
def test_any_moves_in_any_order_give_the_same_few_groups(seed):
    rng = random.Random(seed)
    moves = []
    for n in range(rng.randrange(1, 30)):
        name, value = rng.choice(list(rng.choice(HOSTS).items()))
        moves += struck({name: value}, f"field{n}", after=rng.choice([5, 20]), point=rng.choice([0, 1, 50]))
    groups = group(moves)
    assert sorted(map(id, moves)) == sorted(id(m) for g in groups for m in g)
    assert len(groups) <= 2 * 6
    assert group(rng.sample(moves, len(moves))) == groups
