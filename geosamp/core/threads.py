"""Sharing whole-array work among threads. Results never depend on how many there are."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_MOST_THREADS = 8  # memory and the disk set the pace well before this
_WORTH_A_THREAD = 100_000

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """How many threads to use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def _spans(count: int) -> list[slice]:
    threads = max(min(thread_count(), count // _WORTH_A_THREAD), 1)
    return [slice(*ends) for ends in pairwise(count * part // threads for part in range(threads + 1))]


def on_threads(work: Callable[[Item], Result], items: Sequence[Item], rows: int) -> list[Result]:
    """Call `work` on each item. `rows` is how many there are in all of them together."""
    count = min(len(items), len(_spans(rows)))
    if count <= 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(count) as threads:
        return list(threads.map(work, items))


def for_chunks(work: Callable[[slice], object], count: int, size: int) -> None:
    """Call `work` on slices of at most `size` rows that together cover `count`."""

    def through(span: slice) -> None:
        for start in range(span.start, span.stop, size):
            work(slice(start, min(start + size, span.stop)))

    on_threads(through, _spans(count), count)


def sort_in_place(values: NDArray[Any]) -> None:
    """Sort numbers: split them by value, then sort each share on a thread."""
    spans = _spans(len(values))
    if len(spans) > 1:
        values.partition(np.array([span.start for span in spans[1:]]))
    on_threads(lambda span: values[span].sort(), spans, len(values))
