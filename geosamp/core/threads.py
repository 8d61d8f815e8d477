"""Sharing whole-array work among threads. Results never depend on how many there are."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MOST_THREADS = 8  # memory and the disk set the pace well before this
_WORTH_A_THREAD = 100_000


def thread_count() -> int:
    """How many threads to use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def _spans(count: int) -> list[slice]:
    threads = max(min(thread_count(), count // _WORTH_A_THREAD), 1)
    return [slice(*ends) for ends in pairwise(count * part // threads for part in range(threads + 1))]


def _run(work: Callable[[slice], object], spans: list[slice]) -> None:
    if len(spans) == 1:
        work(spans[0])
        return
    with ThreadPoolExecutor(len(spans)) as threads:
        list(threads.map(work, spans))


def for_chunks(work: Callable[[slice], object], count: int, size: int) -> None:
    """Call `work` on slices of at most `size` rows that together cover `count`."""

    def through(span: slice) -> None:
        for start in range(span.start, span.stop, size):
            work(slice(start, min(start + size, span.stop)))

    _run(through, _spans(count))


def sort_in_place(values: NDArray[Any]) -> None:
    """Sort numbers: split them by value, then sort each share on a thread."""
    spans = _spans(len(values))
    if len(spans) > 1:
        values.partition(np.array([span.start for span in spans[1:]]))
    _run(lambda span: values[span].sort(), spans)
