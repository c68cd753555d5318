"""Holds one stream's state, and feeds its blocks to the right kernel."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.base.errors import ParameterError
from spef.base.threads import map_threads
from spef.kernels.pef.arguments import LaneArguments, SerialArguments
from spef.kernels.pef.loading import lane_kernel, serial_kernel
from spef.kernels.pef.recipe import (
    CHUNK,
    GAUGE_REACH,
    GAUGES,
    PROGRESS_STRIDE,
    VECTOR,
    Recipe,
    Task,
)
from spef.streaming.design import Design, Shape

LANES = 16
"""Traces filtered at once: the widest register's worth, or two independent chains in narrower ones."""
FEWEST_TRACES_FOR_LANES = 3
"""With fewer, the idle lanes cost more than the serial loop does."""
SAMPLES_PER_CALL = 1 << 15
"""Enough to hide a call's cost, while the history stays in the second-level cache."""
MOST_STATE_BYTES = 1 << 32
"""A larger state is more likely a slip in the parameters than a wish."""
UNUSED = np.zeros(1, np.float32)


class Engine:
    """Traces of `n1` samples in sections of `n2`. With `n1` None, the rows are pieces of one endless trace."""

    def __init__(self, design: Design, n1: int | None, n2: int | None = None, jobs: int = 1) -> None:
        shape, self.recipe = design.shape, design.recipe
        self.design, self.n1, self.n2, self.jobs = design, n1, n2 or 1, jobs
        check_fit(shape, design.rank, n1, n2)
        if n1 is None:
            self.recipe = self.recipe._replace(axes=1)
        self.lags = shape.lags(n1 or 0, self.n2)
        self.reach = int(self.lags.max())
        self.table = design.table(self.reach, self.recipe.axes)
        chained = design.rank > 1 and design.rate.rule != "lambda" and self.recipe.axes == 1
        self._restart = n1 is not None and not chained
        self._keeps_history = n1 is None or bool(shape.rows)
        self._start = self.reach + VECTOR
        self._step = max(1, SAMPLES_PER_CALL // n1) * n1 if n1 else SAMPLES_PER_CALL

        stored_traces = [0, 1, self.n2 + 1][self.recipe.axes - 1]
        filters = (stored_traces * ((n1 or 0) + self.recipe.look_ahead) + 1) * self.recipe.shared
        history = self._start + max(self.reach, self._step) + VECTOR
        if 4 * filters + 20 * history > MOST_STATE_BYTES:
            raise ParameterError("this filter's state would pass 4 GiB; use a smaller filter, or fewer axes")
        energy = np.float64 if self.recipe.unit_free else np.float32
        self.state = np.zeros(self.recipe.state_size, np.float32)
        self.level = np.zeros(1)
        self.histories = [np.zeros(history, dtype) for dtype in (np.float32, energy, energy)]
        self.filters = np.zeros(filters, np.float32)
        self.gauges = np.zeros(((n1 or 0) * bool(shape.rows) + GAUGE_REACH + 1) * GAUGES, np.float32)
        self._position = self._start
        self.seen = 0

    def reset(self) -> None:
        self.state[:] = self.level[:] = self.filters[:] = self.gauges[:] = 0
        for history in self.histories:
            history[: self._start] = 0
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

    def run(self, block: Floats, task: Task, coefficients: Floats | None = None) -> Floats:
        """`coefficients`, if given, receives the filter's slots at every sample."""
        recipe = self.recipe._replace(task=task, coefficients=coefficients is not None)
        result = np.empty_like(block)
        if not block.size:
            return result
        suits_lanes = not (self._keeps_history or recipe.symmetric or recipe.coefficients or recipe.axes > 2)
        if suits_lanes and len(block) >= FEWEST_TRACES_FOR_LANES:
            self._run_lanes(recipe, block, result)
        else:
            self._run_serial(recipe, block.reshape(-1), result.reshape(-1), coefficients)
        return result

    def fill(self, block: Floats, noise: Floats | None = None, relative: bool = False) -> Floats:
        """Replace NaNs. `noise` is the residual put there; if `relative`, in units of the residual nearby."""
        result = np.empty_like(block)
        self._run_serial(
            self.recipe._replace(task="fill"), block.reshape(-1), result.reshape(-1), None, noise, relative
        )
        return result

    def _run_lanes(self, recipe: Recipe, block: Floats, result: Floats) -> None:
        kernel = lane_kernel(recipe, LANES)

        groups = -(-len(block) // LANES)
        progress = np.zeros((groups + 1) * PROGRESS_STRIDE, np.int64)

        def run(_: int) -> None:
            state = _aligned(recipe.state_size * LANES)
            history, squares = (_aligned((self.reach + CHUNK) * LANES) for _ in range(2))
            arguments = LaneArguments(
                given=block, result=result, traces=len(block), n1=block.shape[1], table=self.table, state=state,
                history=history, squares=squares, filters=self.filters, progress=progress,
            )  # fmt: skip
            kernel(*arguments)

        jobs = min(self.jobs, groups, 1 + block.size // (2 * SAMPLES_PER_CALL))
        if recipe.axes > 1:  # a trace has room for only so many wavefronts
            jobs = min(jobs, 1 + block.shape[1] // (2 * (LANES * recipe.skew + CHUNK)))
        map_threads(run, range(jobs), jobs)
        self.seen += block.size

    def _run_serial(
        self,
        recipe: Recipe,
        given: Floats,
        result: Floats,
        coefficients: Floats | None,
        noise: Floats | None = None,
        relative: bool = False,
    ) -> None:
        kernel = serial_kernel(recipe)
        history, squares, windows = self.histories
        for first in range(0, given.size, self._step):
            count = min(self._step, given.size - first)
            if self._position + count + VECTOR > len(self.histories[0]):
                self._rewind()
            n1 = self.n1 or count
            arguments = SerialArguments(
                given=given[first:],
                result=result[first:],
                coefficients=UNUSED if coefficients is None else coefficients[first:],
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
                noise=UNUSED if noise is None else noise.reshape(-1)[first:],
                noise_stride=noise is not None,
                relative=relative,
            )
            kernel(*arguments)
            self.seen += count
            self._position += count * self._keeps_history

    def _rewind(self) -> None:
        for history in self.histories:
            history[: self._start] = history[self._position - self._start : self._position]
        self._position = self._start


def check_fit(shape: Shape, rank: int, n1: int | None, n2: int | None) -> None:
    if shape.rows and n1 is None:
        raise ParameterError("a= needs traces of a known length; use na= on one endless trace")
    if shape.rows and n1 is not None and n1 <= 2 * shape.half:
        raise ParameterError(f"the filter is {2 * shape.half + 1} samples long and a trace only {n1}; shorten a=")
    if rank == 3 and n1 is not None and n2 is None:
        raise ParameterError("a 3-D filter needs the number of traces in a section; give n2=")
    width = 2 * max((j for j, _ in shape.rows), default=0) + 1
    if shape.rank == 3 and n2 is not None and n2 < width:
        raise ParameterError(f"the filter is {width} traces wide and a section only {n2}; narrow a=")


def _aligned(size: int) -> Floats:
    spare = np.empty(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size]
