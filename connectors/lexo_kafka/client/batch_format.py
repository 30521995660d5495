"""The records inside a batch, in Kafka's format 2: https://kafka.apache.org/documentation/#record"""

from collections.abc import Sequence

from msgspec import Struct

Headers = Sequence[tuple[str, bytes | None]]


class Fetched(Struct, gc=False):
    """A `Record`."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers


def unpack_records(data: bytes, at: int, count: int, base_offset: int, base_time: int) -> list[Fetched]:
    """The `count` records that fill `data` from `at` on. Damage raises a ValueError or an IndexError.

    Every number is a zigzag varint. Those of a byte or two are read in place, as a call for each would take
    most of the time. An odd one is negative, which as a length means null.
    """
    records = []
    for _ in range(count):
        if (length := data[at]) < 128:
            at += 1
        else:
            length, at = _varint(data, at)
        end = at + (length >> 1)

        if (time := data[at + 1]) < 128:  # after a byte of attributes
            at += 2
        else:
            time, at = _varint(data, at + 1)

        if (offset := data[at]) < 128:
            at += 1
        elif (high := data[at + 1]) < 128:
            offset, at = offset - 128 + (high << 7), at + 2
        else:
            offset, at = _varint(data, at)

        if (length := data[at]) < 128:
            at += 1
        else:
            length, at = _varint(data, at)
        key = None if length & 1 else data[at : (at := at + (length >> 1))]

        if (length := data[at]) < 128:
            at += 1
        else:
            length, at = _varint(data, at)
        value = None if length & 1 else data[at : (at := at + (length >> 1))]

        headers: Headers = ()
        if data[at]:
            headers, at = _headers(data, at)
        else:
            at += 1
        if at != end:
            raise ValueError("a record's parts do not add up to its length")
        time = base_time + (~(time >> 1) if time & 1 else time >> 1)
        records.append(Fetched(base_offset + (offset >> 1), time, key, value, headers))
    if at != len(data):
        raise ValueError("the records do not fill their batch")
    return records


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number, still in zigzag form, and where it ends."""
    number = 0
    for shift in (0, 7, 14, 21, 28, 35, 42, 49, 56, 63):
        byte, at = data[at], at + 1
        if byte < 128:
            return number | byte << shift, at
        number |= (byte - 128) << shift
    raise ValueError("a number is longer than 64 bits")


def _headers(data: bytes, at: int) -> tuple[Headers, int]:
    (count, at), headers = _varint(data, at), []
    for _ in range(count >> 1):
        name, at = _sized(data, at)
        value, at = _sized(data, at)
        # Names should be UTF-8, but brokers take any bytes.
        headers.append(((name or b"").decode(errors="backslashreplace"), value))
    return headers, at


def _sized(data: bytes, at: int) -> tuple[bytes | None, int]:
    length, at = _varint(data, at)
    return (None, at) if length & 1 else (data[at : at + (length >> 1)], at + (length >> 1))
