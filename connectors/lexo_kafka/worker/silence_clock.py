"""Tells the partitions how far the worker has read, so that lag is never taken for silence."""

import math
import time
from weakref import WeakKeyDictionary

from lexo_kafka.client.group import Group
from lexo_kafka.state.partition import Partition
from lexo_kafka.state.silence_watch import ReadingMark
from lexo_kafka.worker.cluster_monitor import ClusterMonitor, Sample
from lexo_kafka.worker.held_partitions import HeldPartitions

# A topic whose newest time is older than this is a replay, in which hours may pass in a second.
_REPLAY_AGE = 3600e6
REPLAY_PATIENCE = 10.0


class SilenceClock:
    def __init__(self, group: Group, partitions: HeldPartitions, monitor: ClusterMonitor) -> None:
        self._group, self._partitions, self._monitor = group, partitions, monitor
        self._progress: WeakKeyDictionary[Partition, tuple[Sample, float]] = WeakKeyDictionary()
        """The end that each is reading towards, and when the last one that it reached was sampled."""
        self._looked_at: Sample | None = None

    def look(self, exiting: bool) -> None:
        """Open the notices that are due. `exiting` says that all there was at the start has been read."""
        sample = self._monitor.sample
        if sample is self._looked_at and not exiting:
            return
        self._looked_at = sample
        self._partitions.process(at_least=1)
        ready = [partition for _, partition in self._partitions.ready()]
        latest = max((partition.latest_time() for partition in ready), default=-math.inf)
        now = 1e6 * time.time()
        for partition in ready:
            goal, read_through = self._progress.get(partition, (sample, -math.inf))
            position = self._group.position(partition.number)
            for reached in (goal, sample):
                if position >= reached.ends[partition.number]:
                    goal, read_through = sample, reached.clock
            self._progress[partition] = goal, read_through
            partition.look_for_silence(ReadingMark(sample.clock, read_through))
            # Where waiting would show nothing, the times in the other records must do.
            if exiting or latest < now - _REPLAY_AGE:
                elsewhere = min(latest, now) if read_through == sample.clock else -math.inf
                partition.compare_times(elsewhere, patience=None if exiting else REPLAY_PATIENCE)
