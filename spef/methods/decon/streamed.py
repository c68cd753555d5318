"""method=stream: the invertible filter."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from spef.base import units
from spef.base.arrays import Floats, join_like, section_size, split_gathers
from spef.base.errors import ParameterError
from spef.base.keywords import take
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.streaming.design import LONGEST_LINKED_TRACE, make_design
from spef.streaming.stream import Stream, Tap

BLOCK_SAMPLES = 1 << 19
"""A block and its result then stay in the processor's cache."""


class Streamed:
    def __init__(
        self, *, inv: bool = False, pattern: object = None, adj: bool = False, jobs: int | None = None, **options: Any
    ) -> None:
        if pattern is None and adj:
            raise ParameterError("adj=y needs pattern=: only a filter learnt on other data is a linear operator")
        design = take(options, make_design)
        units.refuse("method=stream", **options)
        self.design = make_design(**design)
        self.shape, self.inv, self.adj, self.jobs = self.design.shape, inv, adj, thread_count(jobs)
        self._rebuilds = inv and pattern is None  # a pattern is always filtered forward
        whole = "memory=auto" if self.design.rate.origin == "auto" else None
        self.needs = Needs(self.design.rank, gathers="fixed", whole=whole)

    def stream(self, n2: int | None) -> Stream:
        return Stream(self.design, inv=self._rebuilds, n2=n2, jobs=self.jobs)

    def on_array(self, samples: Floats, tap: Tap | None) -> Floats:
        stream = self.stream(section_size(samples))
        return join_like([stream.process(b, tap) for gather in fresh_gathers(stream, samples) for b in gather], samples)


def fresh_gathers(stream: Stream, samples: Floats) -> Iterator[list[Floats]]:
    """Each gather of an array as blocks, with the filter reset for it."""
    n1 = samples.shape[-1]
    rank, step = stream.design.for_traces(n1).rank, max(1, BLOCK_SAMPLES // max(n1, 1))
    endless = rank == 1 and n1 > LONGEST_LINKED_TRACE
    for gather in split_gathers(samples, rank if rank > 1 or endless else samples.ndim):
        stream.reset()
        yield list(gather) if endless else [gather[first : first + step] for first in range(0, len(gather), step)]
