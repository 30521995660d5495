import re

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


def test_it_shows_counters_changing_labels_and_unused_tables(bootstrap, tmp_path):
    (config := tmp_path / "lexo.toml").write_text(
        "".join(f'[[keys]]\npattern = "{pattern}"\nlag = 9\n' for pattern in ("app calls", "ap calls"))
    )
    lines = [
        f"app,host={host},pod={host}-{n // 20} calls={n},queue={n % 3},heat=1 {1_700_000_000 + 15 * n + host}"
        for n in range(60)
        for host in range(3 if n > 30 else 2)
    ]
    with Stream(bootstrap, partitions=1) as stream:
        stream.send((b"k", line.encode()) for line in lines)
        flags = ["--format", "influx", "--counter", "calls", "--counter", "queue", "--config", config]
        status, said = check(stream, *flags)
        _, after = check(stream, *flags, "--drop-label", "pod", "--gauge", "queue")
    assert status == 0, said
    assert re.search(r"taken as counters.*\n +app calls \(8 series\)\n +app queue \(8 series\)\n\w", said)
    assert re.findall(r"label (\w+) keeps making new series \((\d+)", said) == [("pod", "18")]
    assert "--drop-label pod" in said and "--gauge 'app queue'" in said
    assert re.findall(r"table (.*) applies to none", said) == ["'ap calls'"]
    assert "app calls (3 series)\n" in after and "app queue (" not in after
    assert "keeps making" not in after and "--gauge" not in after


def test_dropping_a_label_that_picks_the_partition_is_a_problem(stream):
    with stream.producer() as producer:
        for partition in (0, 1):
            producer.send(stream.input, b"mem,pod=%d free=1" % partition, partition=partition).get(10)
    status, said = check(stream, "--format", "influx", "--drop-label", "pod")
    assert status == 1 and "such as mem free. Make the message key of labels that --drop-label keeps" in said
