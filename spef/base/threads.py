"""Spreads kernels, which free the GIL, over threads."""

from __future__ import annotations

import itertools
import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from spef.base import units

T = TypeVar("T")
R = TypeVar("R")

LARGEST_HELD_GATHER = 1 << 22
"""In samples. It holds a shot of 1,000 channels, and a few of them take about 100 MB."""
LEAST_BATCH = 1 << 16
"""In samples. Smaller gathers go to a thread several at a time, which hides the cost of handing them over."""
PATIENCE = 0.05
"""Seconds. An input that pauses for longer is live, and what it has given so far is not held back."""
_PAUSE, _END = -1, -2
MOST_GATHERS_AT_ONCE = 16
"""More would outrun any disk, and only take memory."""


def thread_count(jobs: int | None) -> int:
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return units.whole("jobs", jobs, least=1)


def ahead(items: Iterable[T]) -> Iterator[T]:
    """The same items, produced in another thread while the caller works on earlier ones."""
    return map_ahead(lambda item: item, items, 1)


def map_ahead(work: Callable[[T], R], items: Iterable[T], jobs: int, pause: Any = None) -> Iterator[R]:
    """Results in order. Each thread fetches the item that it works on, which is then in its core's cache.

    A `pause` is put in before a result that is slow to come, and before a failure.
    """
    waiting, turn, abandoned = iter(items), threading.Lock(), threading.Event()
    promised: queue.Queue[queue.SimpleQueue[tuple[R] | BaseException | None]] = queue.Queue(jobs + 1)

    def serve() -> None:
        while True:
            outcome: queue.SimpleQueue[tuple[R] | BaseException | None] = queue.SimpleQueue()
            try:
                with turn:
                    if abandoned.is_set():
                        return
                    promised.put(outcome)
                    item = next(waiting)
                outcome.put((work(item),))
            except BaseException as failure:
                outcome.put(None if isinstance(failure, StopIteration) else failure)
                return

    for _ in range(jobs):
        threading.Thread(target=serve, daemon=True).start()
    try:
        while True:
            outcome = promised.get()
            try:
                entry = outcome.get(timeout=pause and PATIENCE)
            except queue.Empty:
                yield pause
                entry = outcome.get()
            if entry is None:
                return
            if isinstance(entry, BaseException):
                yield from [pause] if pause else []
                raise entry
            yield entry[0]
    finally:
        # After an error or an interrupt, a thread waiting for room would hold its data for the life of the process.
        abandoned.set()
        while not promised.empty():
            promised.get()


def map_gathers(
    work: Callable[[Iterable[T]], Iterable[R]], gathers: Iterable[Iterable[T]], jobs: int, size: Callable[[T], int]
) -> Iterator[R]:
    """The results of `work` on each gather's parts, in order. `size` counts the samples in a part."""

    def each(batch: Iterable[Iterable[T]], _: int) -> Iterator[R]:
        return itertools.chain.from_iterable(map(work, batch))

    return each(gathers, jobs) if jobs == 1 else map_batches(each, gathers, jobs, size)


def map_batches(
    work: Callable[[Sequence[Iterable[T]], int], Iterable[R]], gathers: Iterable[Iterable[T]], jobs: int,
    size: Callable[[T], int], abreast: int = 1,
) -> Iterator[R]:  # fmt: skip
    """As `map_gathers`, but `work` takes several gathers, `abreast` at least where it can, and its number of threads.

    Batches run side by side, and their gathers are lists. A gather that is alone, too large to hold, or slow to
    arrive, as on a live pipe, streams through the caller's thread while the others wait.
    """

    def run(batch: _Batch[T]) -> tuple[Iterable[R], threading.Event | None]:
        held, streamed = batch
        return work(held, jobs) if streamed else list(work(held, 1)), streamed

    batches = _Batcher(gathers, size).batches(abreast)
    for results, streamed in map_ahead(run, batches, min(jobs, MOST_GATHERS_AT_ONCE)):
        try:
            yield from results
        finally:
            if streamed:
                streamed.set()


_Batch = tuple[Sequence[Iterable[T]], threading.Event | None]
"""Gathers that are held; or one that streams, and an event to set when it has."""


class _Batcher(Generic[T]):
    def __init__(self, gathers: Iterable[Iterable[T]], size: Callable[[T], int]) -> None:
        numbered = ((number, part) for number, gather in enumerate(gathers) for part in gather)
        self._arriving, self._size = map_ahead(lambda item: item, numbered, 1, pause=(_PAUSE, None)), size
        self._number: int = _PAUSE
        self._part: Any = None

    def batches(self, abreast: int) -> Iterator[_Batch[T]]:
        batch: list[list[T]] = []
        held = 0
        while self._number == _PAUSE:
            self._advance()
        first = self._number
        while (number := self._number) != _END:
            parts: deque[T] = deque()
            samples = 0
            while self._number == number and samples <= LARGEST_HELD_GATHER:
                parts.append(self._part)
                samples += self._size(self._part)
                self._advance()
            whole = self._number not in (number, _PAUSE) and (number, self._number) != (first, _END)
            if whole:
                batch.append(list(parts))
                held += samples
            full = held >= LARGEST_HELD_GATHER or (held >= LEAST_BATCH and len(batch) % abreast == 0)
            if batch and (full or not whole or self._number == _END):
                yield batch, None
                batch, held = [], 0
            if not whole:
                streamed = threading.Event()
                yield [self._rest_of(number, parts)], streamed
                streamed.wait()
                if self._number in (number, _PAUSE):  # its reader has failed
                    return

    def _rest_of(self, number: int, parts: deque[T]) -> Iterator[T]:
        while parts:
            yield parts.popleft()
        while self._number in (number, _PAUSE):
            if self._number == number:
                yield self._part
            self._advance()

    def _advance(self) -> None:
        self._number, self._part = next(self._arriving, (_END, None))


def map_threads(work: Callable[[T], R], items: Sequence[T], jobs: int) -> list[R]:
    """The calling thread works too. concurrent.futures would add a tenth to a small run's time."""
    results: list[Any] = [None] * len(items)
    failures: list[BaseException] = []
    waiting = enumerate(items)

    def serve() -> None:
        try:
            for index, item in waiting:
                if failures:
                    return
                results[index] = work(item)
        except BaseException as failure:
            failures.append(failure)

    helpers = [threading.Thread(target=serve, daemon=True) for _ in range(min(jobs, len(items)) - 1)]
    for helper in helpers:
        helper.start()
    serve()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return results
