"""Tells of `[[keys]]` tables that apply to no key, which most often means a typing error."""

import logging
import math
import time

from lexo_kafka.state.key_rules import KeyRules

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 60  # From the first key. Most series report at least this often.


class UnusedTables:
    def __init__(self, key_rules: KeyRules) -> None:
        self._key_rules = key_rules
        self._due_at: float | None = None

    def look(self, last_chance: bool) -> None:
        if self._due_at == math.inf or not self._key_rules.used:
            return
        self._due_at = self._due_at or time.monotonic() + _PATIENCE_SECONDS
        if last_chance or time.monotonic() >= self._due_at:
            self._due_at = math.inf
            for pattern in self._key_rules.unused_patterns():
                log.warning("The [[keys]] table %r applies to no series that this worker has seen.", pattern)
