import pytest

from tests.kafka.command import lexo_kafka
from tests.kafka.harness import Stream


@pytest.fixture
def stream(bootstrap):
    with Stream(bootstrap, partitions=2) as stream:
        stream.send(
            [(b"a", b"cpu,host=a user=1.5,ticks=7i 1700000000"), (b"a", b"cpu,host=a user=2\ncpu \x1b[2J")]
        )
        yield stream


def check(stream, *flags):
    topics = ["--input-topic", stream.input, "--output-topic", stream.output, "--group", stream.group]
    result = lexo_kafka("check", "--bootstrap-servers", stream.bootstrap[0], *topics, *flags)
    return result.returncode, result.stdout + result.stderr


def test_it_shows_the_series_and_dead_letters_and_writes_nothing(stream):
    status, said = check(stream, "--format", "influx", "--counter", "ticks")
    assert status == 0, said
    assert "2 records give 3 readings in 2 series" in said
    assert "cpu,host=a ticks: 1 read, starting with 7.0 at 2023-11-14T22:13:20Z (a counter)" in said
    assert "offset 1: line 2: " in said and "\x1b" not in said
    assert f"{stream.changelog} would be created" in said
    assert [name for name in stream.admin.list_topics() if stream.group in name] == [stream.input]
    assert not any(
        stream.group in str(each) for each in (stream.admin.list_groups(), stream.admin.list_transactions())
    )


def test_it_names_the_format_and_a_topic_that_is_wrong(stream):
    stream.create(stream.changelog, 2)
    status, said = check(stream)
    assert status == 1
    assert "use --format influx" in said and "cleanup.policy=delete" in said


def test_it_finds_a_series_in_two_partitions(stream):
    with stream.producer() as producer:
        for partition in (0, 1):
            producer.send(stream.input, b"mem free=1", partition=partition).get(10)
    status, said = check(stream, "--format", "influx")
    assert status == 1 and "in several partitions, such as mem free" in said


def test_a_second_input_topic_is_refused_by_name(stream):
    status, said = check(stream, "--input-topic", "other")
    assert status == 2 and f"one topic, not {stream.input} and other" in said
