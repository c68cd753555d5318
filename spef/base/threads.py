"""Spreads kernels, which free the GIL, over threads."""

from __future__ import annotations

import itertools
import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

from spef.base.errors import ParameterError

T = TypeVar("T")
R = TypeVar("R")

LARGEST_HELD_GATHER = 1 << 21
"""In samples. It holds a shot of 500 channels, and a few of them take under 100 MB."""
MOST_GATHERS_AT_ONCE = 16
"""More would outrun any disk, and only take memory."""


def thread_count(jobs: int | None) -> int:
    if jobs is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jobs < 1:
        raise ParameterError(f"jobs={jobs}: at least 1 is needed")
    return jobs


def ahead(items: Iterable[T]) -> Iterator[T]:
    """The same items, produced in another thread while the caller works on earlier ones."""
    return map_ahead(lambda item: item, items, 1)


def map_ahead(work: Callable[[T], R], items: Iterable[T], jobs: int) -> Iterator[R]:
    """Results in order. Each thread fetches the item that it works on, which is then in its core's cache."""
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
        while (entry := promised.get().get()) is not None:
            if isinstance(entry, BaseException):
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
    """The results of `work` on each gather's parts, in order. `size` counts the samples in a part.

    Gathers run side by side. One too large to hold streams through the caller's thread, while the others wait.
    """

    def fetched() -> Iterator[tuple[Iterable[T], threading.Event | None]]:
        for gather in gathers:
            parts, held, samples = iter(gather), [], 0
            for part in parts:
                held.append(part)
                samples += size(part)
                if samples > LARGEST_HELD_GATHER:
                    streamed = threading.Event()
                    yield itertools.chain(held, parts), streamed
                    streamed.wait()
                    break
            else:
                yield held, None

    def run(item: tuple[Iterable[T], threading.Event | None]) -> tuple[Iterable[R], threading.Event | None]:
        parts, streamed = item
        return work(parts) if streamed else list(work(parts)), streamed

    if jobs == 1:
        for gather in gathers:
            yield from work(gather)
        return
    for results, streamed in map_ahead(run, fetched(), min(jobs, MOST_GATHERS_AT_ONCE)):
        try:
            yield from results
        finally:
            if streamed:
                streamed.set()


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
