"""The predictions that were served, kept until their labels come."""

import hashlib
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import msgspec
import numpy as np

MOST_WAITING = 20_000


class Served(NamedTuple):
    """The fields are stored in pickles."""

    answer: Any
    rivals: tuple[Any, Any] | None
    """What the old and the fresh model predicted, during a trial."""
    rewinds: int
    """How many there had been, which says whose trial that was."""
    learnt: int
    """How many labels had come."""


class Waiting:
    """A row is known by its content, since River gives it no id. Of equal rows, the last one counts."""

    def __init__(self, stored: Iterable[tuple[bytes, tuple[Any, ...]]] = ()) -> None:
        self._served = OrderedDict((digest, Served(*fields)) for digest, fields in stored)

    def put(self, x: Mapping[Hashable, Any], served: Served) -> None:
        self._served[_digest(x)] = served
        if len(self._served) > MOST_WAITING:
            self._served.popitem(last=False)

    def pop(self, x: Mapping[Hashable, Any]) -> Served | None:
        return self._served.pop(_digest(x), None) if self._served else None

    def stored(self) -> list[tuple[bytes, tuple[Any, ...]]]:
        return [(digest, tuple(served)) for digest, served in self._served.items()]


def _digest(x: Mapping[Hashable, Any]) -> bytes:
    """Unlike `hash`, it is the same after a restart, and for every NaN."""
    items = sorted(x.items(), key=lambda item: str(item[0]))
    try:
        packed = msgspec.msgpack.encode(items, enc_hook=_plain)
    except (OverflowError, ValueError):  # a huge whole number, or a lone surrogate
        packed = ascii(items).encode()
    return hashlib.blake2b(packed, digest_size=8).digest()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else repr(value)
