"""method=stream: the invertible filter.

Each trace is taken to be white noise through a minimum-phase filter that changes slowly. The output is the error of

    e(t) = d(t) + sum(a_k(t) d(t - lag_k))

where a is updated at every sample, from the samples so far (Fomel and Claerbout, 2024). `streaming.stream` has the
update. This module cuts an array into gathers and blocks, and `streaming.gathers` shares those among the threads.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, join_like, section_size, split_gathers
from spef.base.errors import ParameterError, warn_user
from spef.base.needs import Needs
from spef.base.parameters import take
from spef.base.threads import thread_count
from spef.kernels.pef.recipe import UNSTORED
from spef.methods.decon.gaps import gaps_for
from spef.streaming.design import LONGEST_LINKED_TRACE, make_design
from spef.streaming.gathers import block_by_block, in_turn, side_by_side
from spef.streaming.stream import GatherBlock, Stream, Tap

CACHED_BLOCK_SAMPLES = 1 << 19
"""A block and its result then stay in the processor's cache."""
LARGE_BIAS = 3
"""In standard deviations. No stretch of a seismic record has such a mean by chance."""
BIAS_SAMPLES = (256, 1 << 14)
"""The fewest and the most samples, at the start of the input, by which a bias is judged."""


class Streamed:
    def __init__(
        self, *, inv: bool = False, pattern: object = None, adj: bool = False, jobs: int | None = None, **options: Any
    ) -> None:
        if pattern is None and adj:
            raise ParameterError("adj=y needs pattern=: only a filter learnt on other data is a linear operator")
        design = take(options, make_design)
        units.refuse("method=stream", **options)
        self.design, self.gaps = make_design(**design), design.get("gaps")
        if self.gaps is not None:
            units.refuse("gaps=", pattern=pattern)
        self.shape, self.inv, self.adj, self.jobs = self.design.shape, inv, adj, thread_count(jobs)
        self._rebuilds = inv and pattern is None  # a pattern is always filtered forward
        whole = "memory=auto" if self.design.rate.origin == "auto" else None
        self.needs = Needs(self.design.rank, gathers="fixed", whole=whole, width=self.shape.width)

    @property
    def for_unrecorded(self) -> float:
        """What the filter is given for a sample that was not recorded. Under memory=, a zero is its own residual."""
        return UNSTORED if self._rebuilds and not self.design.recipe.unit_free else 0

    def stream(self, n2: int | None) -> Stream:
        return Stream(self.design, inv=self._rebuilds, n2=n2, jobs=self.jobs)

    def __call__(
        self, stream: Stream, gathers: Iterable[Iterable[GatherBlock]], tap: Tap | None = None, *,
        pieces: bool = False, alone: bool = False,
    ) -> Iterator[Floats]:  # fmt: skip
        """The result for each part. With `pieces`, those may be 1-D pieces; `alone` if there is likely one gather."""
        gathers = gathers if self.inv else _warned_of_bias(gathers)
        if tap or alone:
            return in_turn(stream, gathers, tap)
        if self.design.rank == 1 and not pieces:
            return block_by_block(stream, gathers)
        return side_by_side(stream, gathers)

    def on_array(self, samples: Floats, tap: Tap | None) -> Floats:
        stream, n1 = self.stream(section_size(samples)), samples.shape[-1]
        gaps = None if self.gaps is None else gaps_for(self.gaps, samples.shape)
        gathers: list[list[GatherBlock]] = []
        trace = 0
        for blocks in fresh_gathers(stream, samples):
            gathers.append([])
            for block in blocks:
                rows = slice(trace, trace + block.size // n1)
                own_gaps = None if gaps is None else gaps[rows].reshape(*block.shape[:-1], -1)
                gathers[-1].append(GatherBlock(block, trace, own_gaps))
                trace = rows.stop
        results = self(stream, gathers, tap, pieces=n1 > LONGEST_LINKED_TRACE, alone=sum(map(len, gathers)) <= 1)
        return join_like(list(results), samples)


def _warned_of_bias(gathers: Iterable[Iterable[GatherBlock]]) -> Iterator[Iterable[GatherBlock]]:
    """An invertible filter cannot take a bias off: the inverse would not know it."""

    def watched(parts: Iterable[GatherBlock]) -> Iterator[GatherBlock]:
        for number, part in enumerate(parts):
            some = part.samples.reshape(-1)[: 0 if number else BIAS_SAMPLES[1]].astype(np.float64)
            measurable = len(some) >= BIAS_SAMPLES[0] and np.isfinite(some).all()
            if measurable and abs(some.mean()) > LARGE_BIAS * some.std():
                advice = "the filter spends itself on that; subtract it first, or use method=smooth"
                warn_user(f"the data swing about {some.mean():.3g}, and {advice}")
            yield part

    return (gather if number else watched(gather) for number, gather in enumerate(gathers))


def fresh_gathers(stream: Stream, samples: Floats) -> Iterator[list[Floats]]:
    """Each gather of an array as blocks, with the filter reset for it."""
    n1 = samples.shape[-1]
    rank, step = stream.design.for_traces(n1).rank, max(1, CACHED_BLOCK_SAMPLES // max(n1, 1))
    endless = rank == 1 and n1 > LONGEST_LINKED_TRACE
    for gather in split_gathers(samples, rank if rank > 1 or endless else samples.ndim):
        stream.reset()
        yield list(gather) if endless else [gather[first : first + step] for first in range(0, len(gather), step)]
