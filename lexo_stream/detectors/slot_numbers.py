"""One int object for each slot number, shared by all tables of keys. Their own would take 32 bytes a key."""

import threading

_numbers: list[int] = []
_growing = threading.Lock()


def shared(number: int) -> int:
    if number >= len(_numbers):
        with _growing:
            _numbers.extend(range(len(_numbers), number + 1))
    return _numbers[number]
