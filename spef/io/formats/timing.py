"""Axis 1 as SEG-Y's and SU's headers record it: the step between samples, and where each trace starts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.io import clock
from spef.io.headers import reel, words
from spef.io.headers.words import DELRT, DT, Word
from spef.io.layout import Axis, Layout
from spef.io.reader import Reader
from spef.io.source import Source

TIME_SCALARS = (10, 100, 1000, 10000)
"""The sizes that the standard allows. Anything else there is a vendor's word."""
SEGY_SCALARS = (0, *(-size for size in TIME_SCALARS), *TIME_SCALARS)
"""The plainest first."""
LARGEST_SHORT = 65535
LARGEST_SIGNED_SHORT = 32767
EXACT = 1e-5
"""Times that miss by less than this share of what is tolerated need no finer scalar."""
SAME_STEP = 1e-3
"""Steps a microsecond apart may be one step rounded in two ways, but if that is over this share, it matters."""
SCALED_TIMES = slice(94, 114)
"""The bytes of the ten words that the time scalar applies to."""
DELAY_COLUMN = 7
"""Which of the ten scaled times is the delay."""
SMALLEST_SU_FLOAT = 1e-15
"""A true d1 or d2 is larger. SEG-Y's coordinates and line numbers, left in those bytes, read as less."""
LARGEST_SU_FLOAT = 1e20
"""A true d1 or d2 is smaller."""
SU_DEPTH = 130
"""SU's trid for a trace in depth."""
NOT_RECORDED = range(2, 11)
"""The trid of dead and auxiliary traces, whose times say nothing of the others'."""
MOST_PASSED_OVER = 1 << 24
"""Bytes of such traces that are looked past for one that gives the file its axis."""
DATE = [Word(position, "i2") for position in range(157, 169, 2)]
"""Year, day, hour, minute, second, and the clock: 4 is UTC."""


def delays(headers: Ints, layout: Layout) -> Floats:
    """The time of each trace's first sample, in seconds."""
    starts = DELRT.get(headers, layout.order) * time_scales(headers, layout) / 1e3
    if layout.format != "su":
        return starts
    first = su_float(words.SU_F1, headers, layout.order)
    agrees = (starts == 0) | (abs(first - starts) < 1e-3) | (DT.get(headers, layout.order) == 0)
    return np.where(has_su_axis(headers, layout.order) & (first != 0) & agrees, first, starts)


def with_delays_of(headers: Ints, lenders: Ints, layout: Layout) -> Ints:
    """A copy of the headers in which each starts when its lender does."""
    headers, differ = headers.copy(), delays(headers, layout) != delays(lenders, layout)
    for word in (DELRT, words.SU_D1, words.SU_F1) if layout.format == "su" else (DELRT, words.TIME_SCALAR):
        place = slice(word.position - 1, word.position - 1 + np.dtype(word.type).itemsize)
        headers[:, place] = np.where(differ[:, None], lenders[:, place], headers[:, place])
    return headers


def is_recorded(headers: Ints, order: str) -> Mask:
    kinds = words.TRID.get(headers, order)
    return (kinds < NOT_RECORDED.start) | (kinds >= NOT_RECORDED.stop)


def first_recorded(source: Source, record_size: int, order: str) -> Ints:
    """The header, as one row, of the first trace that is neither dead nor auxiliary; failing that, of the first."""
    for start in range(0, MOST_PASSED_OVER, record_size):
        header = np.frombuffer(source.peek_at(start, words.HEADER_BYTES), np.uint8)[None]
        if header.size < words.HEADER_BYTES:
            break
        if is_recorded(header, order)[0]:
            return header
    return np.frombuffer(source.peek(words.HEADER_BYTES), np.uint8)[None]


def dates(headers: Ints, order: str) -> list[int | None]:
    """The moment from which each trace's delay counts, where its header gives one."""
    stated = list(map(tuple, words.values_of(DATE, headers, order).tolist()))
    moments = {date: clock.from_header(date) for date in set(stated)}
    return [moments[date] for date in stated]


def steps_conflict(one: Floats | float, other: float) -> Mask:
    """In microseconds. A whole number agrees with any step that rounds to it, either way."""
    apart = np.abs(np.subtract(one, other))
    return np.array((apart > 1) | ((apart == 1) & (other * SAME_STEP < 1)), bool)


def is_in_picoseconds(stated: Ints | int, step: float) -> Mask:
    """Whether a 16-bit word holds this step, in microseconds, as radar programs store it."""
    return np.abs(np.subtract(stated, step * 1e6)) < 1


def store_times(headers: Ints, order: str, times: Floats, scalars: Sequence[int], step: float) -> Mask:
    """Each trace's ten times, in milliseconds, under the first scalar that holds them best. Returns which are rounded.

    `step` is in microseconds.
    """
    tolerance = clock.NOTABLE_LAG * (step or 1e3) / 1e3
    stored, chosen = np.zeros_like(times), np.zeros(len(times), int)
    errors = np.full(len(times), np.inf)
    for scalar in scalars:
        scale = -1 / scalar if scalar < 0 else scalar or 1
        tried = np.rint(times / scale)
        tried[abs(tried) > LARGEST_SIGNED_SHORT + (tried < 0)] = 0
        error = abs(tried * scale - times).max(axis=1)
        better = (error < errors) & (errors > EXACT * tolerance)
        stored[better], chosen[better], errors[better] = tried[better], scalar, error[better]
        if errors.max() <= EXACT * tolerance:
            break
    headers[:, SCALED_TIMES].view(order + "i2")[...] = stored
    old = words.TIME_SCALAR.get(headers, order)
    words.TIME_SCALAR.put(headers, order, np.where(is_time_scalar(old) | (chosen != 0), chosen, old))
    return errors > tolerance


def set_window(headers: Ints, layout: Layout, starts: Floats) -> bool:
    """Give the headers the layout's length and these delays, in seconds. Returns whether any had to be rounded."""
    order, n1, step = layout.order, layout.n1 or 0, layout.seconds or 0
    words.NS.put(headers, order, n1 if n1 <= LARGEST_SHORT else 0)
    if headers.shape[1] > words.HEADER_BYTES:
        used = reel.has_extension_1(headers) & (words.EXTENDED_NS.get(headers, order) > 0)
        words.EXTENDED_NS.put(headers, order, n1, where=used)
    times = headers[:, SCALED_TIMES].view(order + "i2") * time_scales(headers, layout)[:, None]
    times[:, DELAY_COLUMN] = starts * 1e3
    is_scaled = layout.format == "segy" and reel.of_prefix(layout.prefix, order).has_time_scalar
    others = words.TIME_SCALAR.get(headers, order)
    rounded = store_times(headers, order, times, SEGY_SCALARS if is_scaled else (0,), step * 1e6)
    if not is_scaled:  # a vendor's word may lie there
        words.TIME_SCALAR.put(headers, order, others)
    if layout.format == "su":  # f1 holds what the delay cannot, unless SEG-Y's coordinates are in its place
        exact = has_su_axis(headers, order) | (rounded & has_room_for_su_axis(headers))
        words.SU_D1.put(headers, order, step, where=exact)
        words.SU_F1.put(headers, order, starts, where=exact)
        rounded &= ~exact
    return bool(rounded.any())


def has_room_for_su_axis(headers: Ints) -> Mask:
    return np.count_nonzero(headers[:, words.SU_D1.position - 1 : words.SU_D2.position - 1], axis=1) == 0


def time_scales(headers: Ints, layout: Layout) -> Floats:
    """What each header's times are multiplied by. Only SEG-Y has a word for that, from revision 1."""
    if layout.format != "segy" or not reel.of_prefix(layout.prefix, layout.order).has_time_scalar:
        return np.ones(len(headers))
    scalars = words.TIME_SCALAR.get(headers, layout.order)
    sizes = np.where(is_time_scalar(scalars), abs(scalars), 1)
    return np.where(scalars < 0, 1 / sizes, sizes)


def is_time_scalar(values: Ints) -> Mask:
    return (abs(values)[:, None] == TIME_SCALARS).any(axis=1)


def su_float(word: Word, headers: Ints, order: str) -> Floats:
    """The word, or 0 where it holds something else."""
    with np.errstate(invalid="ignore"):
        values = word.get(headers, order)
    return np.where((abs(values) > SMALLEST_SU_FLOAT) & (abs(values) < LARGEST_SU_FLOAT), values, 0)


def has_su_axis(headers: Ints, order: str) -> Mask:
    """Whether SU's d1 and f1 describe axis 1: they refine dt, or stand in for it."""
    step, short = su_float(words.SU_D1, headers, order), DT.get(headers, order)
    return (step > 0) & ((short == 0) | (abs(step * 1e6 - short) < 1) | (words.TRID.get(headers, order) == SU_DEPTH))


class Sampling(NamedTuple):
    """An axis in the headers' terms, where depth in metres or feet takes the place of milliseconds."""

    kind: str
    """One of time, depth and other."""
    scale: float
    """From the axis's unit to those."""
    step: float
    """In thousandths of them, such as microseconds; 0 if unknown."""
    start: float

    @classmethod
    def of(cls, axis: Axis) -> Sampling:
        if axis.length_unit or (not axis.unit and (axis.label or "").lower() == "depth"):
            kind, scale = "depth", axis.length_unit[1] if axis.length_unit else 1
        else:
            kind, scale = ("time", axis.unit_in_seconds * 1e3) if axis.unit_in_seconds else ("other", 1)
        return cls(kind, scale, max(axis.d or 0, 0) * scale * 1e3, (axis.o or 0) * scale)


class TimedReader(Reader):
    """Traces that each state a time step and a delay, which need not be those of the layout."""

    _first_step = 0
    _first_delay: float | None = None
    _first_date: Ints | None = None

    def watch_times(self, headers: Ints, done: int) -> None:
        recorded = np.flatnonzero(is_recorded(headers, self.layout.order))
        if len(recorded):
            self._watch_steps(DT.get(headers, self.layout.order)[recorded], done + recorded + 1)
            self._watch_delays(delays(headers, self.layout)[recorded], done + recorded + 1)
        if len(recorded) and self.date is not None:
            self._watch_dates(words.values_of(DATE[:5], headers, self.layout.order)[recorded])

    def _watch_dates(self, stated: Ints) -> None:
        self._first_date = stated[0] if self._first_date is None else self._first_date
        self.dates_differ |= bool((stated != self._first_date).any())

    def _watch_steps(self, steps: Ints, numbers: Ints) -> None:
        self._first_step = self._first_step or int(steps[(steps != 0).argmax()])
        other = (steps != 0) & steps_conflict(steps, self._first_step)
        if other.any() and not self.steps_differ:
            self.steps_differ = True
            change = f"from {self._first_step} to {steps[other][0]} us at trace {numbers[other][0]}"
            self.note(f"the time step changes {change}; all traces are taken to have one step", warn=True)

    def _watch_delays(self, starts: Floats, numbers: Ints) -> None:
        if self._first_delay is None:
            self._first_delay = float(starts[0])
        other = abs(starts - self._first_delay) > 1e-9
        if other.any() and not self.delays_differ:
            self.delays_differ = True
            change = f"from {self._first_delay * 1e3:g} to {starts[other][0] * 1e3:g} ms at trace {numbers[other][0]}"
            self.note(f"the traces start at different times: the delay changes {change}")
