"""Writing traces that carry headers: what SEG-Y and SU have in common."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef.base.arrays import Floats, Ints, Mask, first_bad
from spef.base.errors import DataError, ParameterError
from spef.io import clock, codec, losses
from spef.io.coordinates import CLOCK
from spef.io.formats import timing
from spef.io.formats.new_headers import NewHeaders
from spef.io.formats.timing import DELAY_COLUMN, LARGEST_SHORT, LARGEST_SIGNED_SHORT, SCALED_TIMES, Sampling
from spef.io.headers import words
from spef.io.headers.words import HEADER_BYTES
from spef.io.layout import LONGEST_TRACE, Block, Layout
from spef.io.writer import Writer
from spef.kernels import ibm

WHOLE_STEP_TOLERANCE = 1e-5
"""RSF headers give a step to six digits, so one this close to a whole number is that number."""
ROUGH_STEP_TOLERANCE = 0.01
"""The 16-bit word gets a rounded step only if it is this close. A wider word holds the exact one."""


class TraceWriter(Writer):
    format: str
    keeps_delays = keeps_headers = True
    time_scalars: tuple[int, ...] = (0,)
    """Those that the format allows, the plainest first."""

    def prepare(self) -> None:
        self.before = self.like.layout if self.like and self.like.layout.header_size else None
        self.same_format = bool(self.before and self.before.format == self.format)
        inherited = self.before.order if self.before and (self.same_format or self.format == "su") else ">"
        self.order = codec.byte_order("oendian", self.wanted.oendian) or inherited
        self.n1 = self.axes[0].n or 0
        if not 0 < self.n1 <= LONGEST_TRACE:
            raise ParameterError(f"{self.format} output needs traces of at most {LONGEST_TRACE} samples; give n1=")
        self.sampling = Sampling.of(self.axes[0])
        self.step_given = bool(self.like and self.like.step_given)
        self.new_step = self.step_given or not self.same_format
        self.new_length = not (self.same_format and self.before and self.before.n1 == self.n1)
        step = 0 if self.sampling.kind == "other" else self.sampling.step
        error = abs(round(step) - step) if step <= LARGEST_SHORT else step
        self.short_step = round(step) if error <= ROUGH_STEP_TOLERANCE * step else 0
        self.step_is_short = error <= WHOLE_STEP_TOLERANCE * step
        self.new = NewHeaders(self.described, self.format == "segy")
        self._first_step: int | None = None
        self._pieces: list[Any] = []
        if self.before and self.before.header_size > HEADER_BYTES and not self.same_format:
            self.warn("SU has no room for the additional trace headers; they are left out")

    def write(self, block: Block) -> None:
        if block.samples.ndim == 1:
            self._pieces.append(block.samples)
            if sum(map(len, self._pieces)) < self.n1:
                return
            block, self._pieces = Block(np.concatenate(self._pieces)[None]), []
        super().write(block)

    def encode(self, block: Block) -> Any:
        carried = self.before if self.same_format and block.headers is not None else None
        size = carried.header_size if carried else HEADER_BYTES
        records = np.empty((len(block.samples), size + 4 * self.n1), np.uint8)
        self._fill_headers(records[:, :size], block)
        if self.wanted.odtype != "ibm":
            records[:, size:].view(self.order + "f4")[...] = block.samples
        elif place := first_bad(block.samples, self.samples // self.n1):
            raise DataError(f"{place} is not finite, which IBM floats cannot hold; spef-interp fills such samples")
        else:
            ibm.encode(np.ascontiguousarray(block.samples, np.float32), records[:, size:].view(self.order + "u4"))
        return records

    def _fill_headers(self, headers: Ints, block: Block) -> None:
        carried = self.before if block.headers is not None else None
        if carried:
            old = block.header_rows[:, : headers.shape[1]]
            headers[...] = old if self.order == carried.order else words.swapped(old, carried.format == "su")
        else:
            self.new_headers(headers, block.words or {})
        if self.new_length or not carried:
            self.put_length(headers)
        if self.new_step or not carried:
            self.put_step(headers)
        if not carried:
            self._put_start(headers)
        elif not self.same_format and not self._times_are_plain(block.header_rows, carried):
            scales = timing.time_scales(block.header_rows, carried)
            times = headers[:, SCALED_TIMES].view(self.order + "i2") * scales[:, None]
            in_own_unit = self.sampling.kind == "depth" and carried.format == "su"
            times[:, DELAY_COLUMN] = timing.delays(block.header_rows, carried) * (1 if in_own_unit else 1e3)
            self.put_times(headers, times)

    def _times_are_plain(self, headers: Ints, before: Layout) -> bool:
        """Whether they mean the same in SEG-Y and SU, as they nearly always do."""
        scaled = timing.is_time_scalar(words.TIME_SCALAR.get(headers, before.order)).any()
        in_floats = before.format == "su" and timing.has_su_axis(headers, before.order).any()
        return self.sampling.kind == "time" and self.step_is_short and not (scaled or in_floats)

    def put_length(self, headers: Ints) -> None:
        words.NS.put(headers, self.order, self.n1 if self.n1 <= LARGEST_SHORT else 0)

    def put_step(self, headers: Ints) -> None:
        """A trace whose step differs from the first live one's keeps it, unless the user gave one for all."""
        own = words.DT.get(headers, self.order)
        if self._first_step is None and len(recorded := own[timing.is_recorded(headers, self.order)]):
            self._first_step = int(recorded[0])
        keeps = (own != 0) & (own != self._first_step) & (self._first_step != 0) & (not self.step_given)
        keeps |= (own != 0) & self.holds_picoseconds(own)
        words.DT.put(headers, self.order, np.where(keeps, own, self.short_step))
        if not keeps.all():
            self._warn_of_step()

    def holds_picoseconds(self, stated: Ints | int) -> Mask:
        """Radar programs look for those there. Only SEG-Y has another word that then tells the true step."""
        is_radar = self.format == "segy" and self.sampling.kind == "time" and self.sampling.step < 1
        return timing.is_in_picoseconds(stated, self.sampling.step) & is_radar

    def _warn_of_step(self) -> None:
        """segyio and ObsPy read the 16-bit word alone, and segyio takes it to be signed."""
        step = f"the time step of {self.sampling.step:.9g} us"
        if self.sampling.kind == "time" and not self.step_is_short:
            self.warn(f"segyio and ObsPy will misread {step}: the word that they read holds {self.short_step}")
        elif self.short_step > LARGEST_SIGNED_SHORT:
            self.warn(f"segyio will misread {step}, which is over {LARGEST_SIGNED_SHORT}")

    def put_times(self, headers: Ints, times: Floats) -> None:
        """Store each trace's ten times, in milliseconds, under the first scalar that holds them best."""
        self.warn_of_rounding(times, self.store_times(headers, times))

    def store_times(self, headers: Ints, times: Floats) -> Mask:
        """Returns which traces' times had to be rounded."""
        return timing.store_times(headers, self.order, times, self.time_scalars, self.sampling.step)

    def warn_of_rounding(self, times: Floats, rounded: Mask) -> None:
        if rounded.any():
            first = f"{times[rounded][0, DELAY_COLUMN]:g}" + " ms" * (self.sampling.kind == "time")
            self.warn(f"a delay of {first}, or a time beside it, does not fit its header word exactly", "rounding")

    def holds(self) -> set[str]:
        is_time = self.sampling.kind == "time"
        on_grid = clock.largest_lag(self.coordinates, self.axes[0], but_first=True) <= clock.NOTABLE_LAG
        return {losses.STEP, losses.DELAY, *[losses.START] * is_time, *[CLOCK] * on_grid, *self.new.held}

    def new_headers(self, headers: Ints, named: dict[str, Ints]) -> None:
        headers[...] = 0
        self.new.put(headers, self.order, self._numbers(headers))
        for name, value in named.items():
            words.find(name).put(headers, self.order, value)
        if self.new.scales_differ:
            self.warn(
                "the channels' scale factors differ; they go in the transduction constant, which few programs apply"
            )

    def _numbers(self, headers: Ints) -> Ints:
        return self.samples // self.n1 + np.arange(len(headers))

    def _put_start(self, headers: Ints) -> None:
        """The date has whole seconds, so the delay takes the rest. The date takes what a delay has no room for."""
        times = np.zeros((len(headers), (SCALED_TIMES.stop - SCALED_TIMES.start) // 2))
        delays = times[:, DELAY_COLUMN]
        delays += self.sampling.start + clock.first_lags(self.described, self._numbers(headers)) * 1e3
        if self.sampling.kind == "time" and (zero := clock.zero_of(self.keys)) is not None:
            seconds, rest = divmod(zero, clock.SECOND)
            delays += rest / 1e6
            carried = np.where(abs(delays) > LARGEST_SIGNED_SHORT, delays // 1e3, 0).astype(int)
            if carried.any():
                self.warn("the delay is too long for its header word, so its whole seconds are added to the date")
            delays -= carried * 1e3
            for more in np.unique(carried).tolist():
                for word, value in zip(timing.DATE, clock.to_header(seconds + more), strict=True):
                    word.put(headers, self.order, value, where=carried == more)
        self.put_times(headers, times)
