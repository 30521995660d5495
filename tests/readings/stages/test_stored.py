from datetime import timedelta

from lexo_stream.readings.parsed import COUNTER
from lexo_stream.readings.stages.chain import Stages

# A counter that read 0, 30, 90 and 180, half a minute apart, in buckets of a minute. Never remake these.
FIRST_KEY = bytes.fromhex(
    "929198cb4195752a00000000cb4066800000000000cb0000000000000000cb0000000000000000cb4008000000000000"
    "cb417c9c3800000000cb417c9c38000000000095008200919401cb3ff0000000000000cb3ff000000000000091c40800"
    "0000000000f03f01919402cb4014000000000000cb400800000000000091c41000000000000000400000000000000840"
    "9002c2"
)
FIRST_CLOCK = bytes.fromhex("93010290")


def test_the_first_stored_form_goes_on_where_it_stopped():
    stages = Stages(every=timedelta(minutes=1), aggregate="median")
    stages.restore("c", FIRST_KEY)
    stages.restore_clock(FIRST_CLOCK)
    parts = [*stages.process(["c"], [[380]], [110e6], [[COUNTER]]), *stages.flush()]
    assert [(part.times, part.columns) for part in parts] == [((0, 60e6), [(1, 3)])]
