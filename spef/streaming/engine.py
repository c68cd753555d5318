"""Holds one stream's state, and feeds its blocks to the right kernel."""

from __future__ import annotations

import functools
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, address_of, aligned
from spef.base.errors import DataError, ParameterError
from spef.kernels.pef.arguments import LaneArguments, SerialArguments
from spef.kernels.pef.loading import filter_kernel
from spef.kernels.pef.recipe import CHUNK, GAUGE_REACH, GAUGES, PROGRESS_STRIDE, UNSTORED, VECTOR, Recipe, Task
from spef.kernels.pef.wave import wave_of
from spef.streaming.design import LONGEST_GAP, Design, Shape
from spef.streaming.thread_tuner import ThreadTuner

LANES = 16
"""Traces filtered at once: the widest register's worth, or two independent chains in narrower ones."""
BOX_LANES = 8
"""Half as many under a box: fewer idle at a trace's ends, and its filters stay in the first-level cache."""
FEWEST_TRACES_FOR_LANES = 3
"""With fewer, the idle lanes cost more than the serial loop does."""
SAMPLES_PER_CALL = 1 << 15
"""Enough to hide a call's cost, while the history stays in the processor's cache."""
MOST_STATE_BYTES = 1 << 32
"""A larger state is more likely a slip in the parameters than a wish."""
UNUSED = np.zeros(2, np.float32)
"""Stands for an array that a kernel's recipe does not call for."""
_zeros = functools.partial(aligned, new=np.zeros)


class Extras(NamedTuple):
    """What goes with the samples of a block, each with a row for every sample."""

    coefficients: Floats = UNUSED
    """Receives the filter's slots."""
    gaps: Ints = UNUSED
    noise: Floats = UNUSED
    """The residual that a fill puts in its holes."""

    def after(self, samples: int) -> Extras:
        return Extras(*(array if array is UNUSED else array[samples:] for array in self))


class Engine:
    """Traces of `n1` samples in sections of `n2`. With `n1` None, the rows are pieces of one endless trace.

    An engine for several `gathers` runs them abreast, and does nothing else.
    """

    def __init__(self, design: Design, n1: int | None, n2: int | None = None, jobs: int = 1, gathers: int = 1) -> None:
        check_fit(design.shape, design.rank, n1, n2)
        self.design, self.n1, self.n2, self.jobs, self._gathers = design, n1, n2 or 1, jobs, gathers
        self.recipe = design.recipe._replace(axes=1) if n1 is None else design.recipe
        self.lags = design.shape.lags(n1 or 0, self.n2)
        self.longest_gap = min(n1 or LONGEST_GAP, LONGEST_GAP) if design.gaps else 0
        self.reach = int(self.lags.max()) + self.longest_gap
        self.table = design.table(self.reach, self.recipe.axes)
        self.baseline = np.zeros(2, np.float32)
        """For a fill: the data's bias, and the value of a mute."""
        self._energy = np.float64 if self.recipe.unit_free else np.float32
        self._tuner = ThreadTuner()
        self.seen = 0
        self._allocate()

    def _allocate(self) -> None:
        design, recipe, n1, lanes = self.design, self.recipe, self.n1, self._gathers
        chained = design.rank > 1 and design.rate.rule != "lambda" and recipe.axes == 1
        self._restart = n1 is not None and not chained
        self._keeps_history = n1 is None or bool(recipe.rows)
        self._position = self._start = self.reach + VECTOR
        self._step = max(1, SAMPLES_PER_CALL // n1) * n1 if n1 else SAMPLES_PER_CALL

        stored_traces = [0, 1, self.n2 + 1][recipe.axes - 1]
        filters = (stored_traces * ((n1 or 0) + recipe.look_ahead) + 1) * recipe.shared
        history = self._start + max(self.reach, self._step) + VECTOR
        require_room(4 * filters + 20 * history)
        self.state, self.filters = _zeros(recipe.state_size * lanes), _zeros(filters * lanes)
        self.level = np.zeros(lanes)
        self.histories = [_zeros(history * lanes, dtype=dtype) for dtype in (np.float32, self._energy, self._energy)]
        self.gauges = np.zeros(((n1 or 0) * bool(recipe.rows) + GAUGE_REACH + 1) * GAUGES, np.float32)

    def reset(self) -> None:
        self.state[:] = self.level[:] = self.filters[:] = self.gauges[:] = 0
        for history in self.histories:
            history[: self._start * self._gathers] = 0
        self._position, self.seen = self._start, 0

    def export(self) -> dict[str, Floats]:
        """Views of everything that the next sample depends on."""
        recent = [history[self._position - self.reach : self._position] for history in self.histories]
        arrays = dict(zip(("data", "squares", "windows"), recent, strict=True))
        filters = self.filters.reshape(-1, self.recipe.shared)
        return arrays | {"state": self.state, "level": self.level, "filters": filters, "seen": np.array(self.seen)}

    def adopt(self, exported: dict[str, Floats]) -> None:
        for name, array in self.export().items():
            array[...] = exported[name]
        self.seen = int(exported["seen"])

    def run(self, block: Floats, task: Task, coefficients: Floats | None = None, gaps: Floats | None = None) -> Floats:
        """`coefficients`, if given, receives the filter's slots at every sample. `gaps` matches the block."""
        assert (gaps is not None) == self.recipe.varying_gap
        if gaps is not None:
            if self.longest_gap == LONGEST_GAP and gaps.max(initial=0) > LONGEST_GAP:
                raise DataError(f"gaps= holds {gaps.max():g}; the limit is {LONGEST_GAP} samples")
            gaps = gaps.clip(0, self.longest_gap).astype(np.int64).reshape(-1)
        recipe = self._recipe_for(task, [block])._replace(coefficients=coefficients is not None)
        result = np.empty_like(block)
        if block.size:
            self._run(recipe, block, result, Extras(*(UNUSED if x is None else x for x in (coefficients, gaps))))
        return result

    def fill(self, block: Floats, noise: Floats | None = None, relative: bool = False) -> Floats:
        """Replace NaNs. `noise` is the residual put there; if `relative`, in units of the residual nearby."""
        result, recipe, extras = np.empty_like(block), self.recipe._replace(task="fill"), Extras()
        if noise is not None:
            recipe, extras = recipe._replace(noise="relative" if relative else "given"), Extras(noise=noise.reshape(-1))
        if block.size:
            self._run(recipe, block, result, extras)
        return result

    def run_abreast(self, gathers: Sequence[Sequence[Floats]], task: Task) -> list[list[Floats]]:
        """The blocks of whole gathers of any lengths, each with the bits that it would have alone."""
        self.reset()
        results = _empty_like_all(gathers)
        waiting = [
            deque((block.reshape(-1), result.reshape(-1)) for block, result in zip(*pair, strict=True) if block.size)
            for pair in zip(gathers, results, strict=True)
        ]
        waiting += [deque()] * (self._gathers - len(gathers))
        while any(waiting):
            shortest = min((lane[0][0] for lane in waiting if lane), key=len)
            count, idle = len(shortest), (shortest, np.empty_like(shortest))
            taken = [lane.popleft() if lane else idle for lane in waiting]
            given, result = ([array[:count] for array in arrays] for arrays in zip(*taken, strict=True))
            self._run_serial(self._recipe_for(task, given), given, result, Extras())
            for lane, (samples, output) in zip(waiting, taken, strict=True):
                if len(samples) > count:
                    lane.appendleft((samples[count:], output[count:]))
        return results

    def _recipe_for(self, task: Task, blocks: Sequence[Floats]) -> Recipe:
        may_lack = task == "inverse" and not self.recipe.unit_free
        return self.recipe._replace(task=task, unstored=may_lack and any(b.min(initial=0) == UNSTORED for b in blocks))

    def _run(self, recipe: Recipe, block: Floats, result: Floats, extras: Extras) -> None:
        plain = recipe.task != "fill" and not (recipe.symmetric or recipe.coefficients or recipe.varying_gap)
        along_traces = not self._keeps_history and recipe.axes <= 2
        if plain and along_traces and len(block) >= FEWEST_TRACES_FOR_LANES:
            self._run_lanes(recipe, block, result, extras)
        else:
            self._run_serial(recipe, [block.reshape(-1)], [result.reshape(-1)], extras)

    def _run_lanes(
        self, recipe: Recipe, block: Floats, result: Floats, extras: Extras,
        edge: Floats = UNUSED, section: Floats = UNUSED, section_stride: int = 0,
    ) -> None:  # fmt: skip
        lanes = BOX_LANES if recipe.box else LANES
        kernel, wave = filter_kernel("lanes", recipe, lanes), wave_of(recipe)
        groups = -(-len(block) // lanes)
        progress = np.zeros((groups + 1) * PROGRESS_STRIDE, np.int64)

        def run(_: int) -> None:
            arguments = LaneArguments(
                given=block,
                result=result,
                coefficients=extras.coefficients,
                traces=len(block),
                n1=block.shape[1],
                table=self.table,
                state=_zeros(recipe.state_size * (2 + wave.delay) * lanes),
                history=_zeros((wave.origin + wave.length) * lanes),
                squares=_zeros(2 * wave.length * lanes, dtype=self._energy),
                filters=self.filters,
                edge=edge,
                section=section,
                section_stride=section_stride,
                progress=progress,
                baseline=self.baseline,
                noise=extras.noise,
            )
            kernel(*arguments)

        jobs = min(self.jobs, groups, 1 + block.size // (2 * SAMPLES_PER_CALL))
        if wave.skew:  # a trace has room for only so many wavefronts
            jobs = min(jobs, 1 + block.shape[1] // (lanes * wave.skew + 3 * CHUNK))
        self._tuner.run(run, jobs, block.size)
        self.seen += block.size

    def _run_serial(self, recipe: Recipe, given: list[Floats], result: list[Floats], extras: Extras) -> None:
        kernel = filter_kernel("serial", recipe, self._gathers)
        history, squares, windows = self.histories
        for first in range(0, given[0].size, self._step):
            count = min(self._step, given[0].size - first)
            if (self._position + count + VECTOR) * self._gathers > len(history):
                self._rewind()
            n1, (coefficients, gaps, noise) = self.n1 or count, extras.after(first)
            arguments = SerialArguments(
                given=_addresses(given, first),
                result=_addresses(result, first),
                gaps=UNUSED.view(np.int64) if gaps is UNUSED else gaps,
                coefficients=coefficients,
                traces=count // n1,
                n1=n1,
                n2=self.n2,
                first_trace=self.seen // n1,
                table=self.table,
                state=self.state,
                level=self.level,
                restart=self._restart,
                filters=self.filters,
                history=history,
                squares=squares,
                windows=windows,
                position=self._position,
                seen=self.seen if self._keeps_history else 0,
                gauges=self.gauges,
                baseline=self.baseline,
                noise=noise,
            )
            kernel(*arguments)
            self.seen += count
            self._position += count * self._keeps_history

    def _rewind(self) -> None:
        for history in self.histories:
            rows = history.reshape(-1, self._gathers)
            rows[: self._start] = rows[self._position - self._start : self._position]
        self._position = self._start


def check_fit(shape: Shape, rank: int, n1: int | None, n2: int | None) -> None:
    if shape.rows and n1 is None:
        raise ParameterError("a= needs traces of a known length; use na= on one endless trace")
    if shape.rows and n1 is not None and n1 <= 2 * shape.half:
        raise ParameterError(f"the filter is {2 * shape.half + 1} samples long and a trace only {n1}; shorten a=")
    if rank == 3 and n1 is not None and n2 is None:
        raise ParameterError("a 3-D filter needs the number of traces in a section; give n2=")
    if n2 is not None and n2 < shape.width:
        raise ParameterError(f"the filter is {shape.width} traces wide and a section only {n2}; narrow a=")


def require_room(state_bytes: int) -> None:
    if state_bytes > MOST_STATE_BYTES:
        raise ParameterError("this filter's state would pass 4 GiB; use a smaller filter, or fewer axes")


def _empty_like_all(gathers: Sequence[Sequence[Floats]]) -> list[list[Floats]]:
    """As parts of one array: the system maps a large one in huge pages, several times as fast."""
    sizes = np.array([block.size for gather in gathers for block in gather])
    parts = iter(np.split(np.empty(sizes.sum(), np.float32), sizes.cumsum()))
    return [[next(parts).reshape(block.shape) for block in gather] for gather in gathers]


def _addresses(arrays: list[Floats], first: int) -> Ints:
    return np.array([address_of(array) + first * array.itemsize for array in arrays], np.int64)
