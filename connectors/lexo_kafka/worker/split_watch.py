"""Finds series that are spread over several partitions, where each detector sees only a part of them."""

import hashlib
import heapq
import logging
import time
import zlib
from collections.abc import Collection, Mapping

from lexo_kafka.records import Key, shown_key
from lexo_kafka.worker.telemetry import Telemetry

log = logging.getLogger(__name__)

_SAMPLE = 1000
_SHARE_OF_TIME = 0.002
_FINGERPRINT_BYTES = 6  # A float holds it exactly.


class SplitWatch:
    """Samples the keys with the lowest hashes, so that partitions which share keys tend to pick the same.

    A worker can compare only its own partitions. Those of different workers are compared by an alert rule,
    through a fingerprint of each one's lowest key.
    """

    def __init__(self, telemetry: Telemetry, remedy: str) -> None:
        self._telemetry, self._remedy = telemetry, remedy
        self._due_at = 0.0
        self._partitions: set[int] = set()
        self._warned = False

    def look(self, partitions: Mapping[int, Collection[Key]]) -> None:
        started = time.monotonic()
        if started < self._due_at and self._partitions == set(partitions):
            return
        samples = {
            number: heapq.nsmallest(_SAMPLE, keys, _rank) for number, keys in partitions.items() if keys
        }
        split = {
            key
            for number, sample in samples.items()
            for other, keys in partitions.items()
            if other != number
            for key in filter(keys.__contains__, sample)
        }
        self._telemetry.set_split_keys(len(split), {n: _fingerprint(each[0]) for n, each in samples.items()})
        if split and not self._warned:
            self._warned = True
            log.warning(
                "The key %s is in several partitions, and each has its own detector for it. %s",
                shown_key(min(split, key=_rank)),
                self._remedy,
            )
        self._partitions = set(partitions)
        self._due_at = started + (time.monotonic() - started) / _SHARE_OF_TIME


def _rank(key: Key) -> int:
    return zlib.crc32(key or b"")


def _fingerprint(key: Key) -> int:
    return int.from_bytes(hashlib.blake2b(key or b"", digest_size=_FINGERPRINT_BYTES).digest())
