"""Splitting a batch among threads. Each key's rows stay together and in order, so no result depends on it."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

ROWS_WORTH_A_THREAD = 2048
_ROW_BITS = 32

Numbers = NDArray[np.int64]
T = TypeVar("T")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def shares_of(slots: Numbers, rows: Numbers, threads: int) -> list[tuple[Numbers, Numbers]]:
    """The rows, whose keys have these slots, as (slots, rows) for each thread that is worth starting."""
    if not len(rows):
        return []
    # Each key's rows in a run, so that its state is fetched from memory once.
    order = np.sort(slots << _ROW_BITS | rows)
    slots, rows = order >> _ROW_BITS, order & (2**_ROW_BITS - 1)
    threads = min(threads, len(rows) // ROWS_WORTH_A_THREAD)
    if threads < 2:
        return [(slots, rows)]
    cuts = np.searchsorted(slots, slots[np.arange(threads) * len(rows) // threads]).tolist()
    return [(slots[start:end], rows[start:end]) for start, end in pairwise([*cuts, len(rows)])]


def start_all(tasks: Sequence[Callable[[], T]]) -> list[Future[T]]:
    """Each on a thread of its own."""
    pool = ThreadPoolExecutor(len(tasks))
    futures = [pool.submit(task) for task in tasks]
    pool.shutdown(wait=False)
    return futures


def run_all(tasks: Sequence[Callable[[], T]]) -> list[T]:
    """This thread takes the first: were it only to wait, the new ones would often start on one core."""
    if len(tasks) < 2:
        return [task() for task in tasks]
    with ThreadPoolExecutor(len(tasks) - 1) as pool:
        others = [pool.submit(task) for task in tasks[1:]]
        return [tasks[0](), *(other.result() for other in others)]
