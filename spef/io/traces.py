"""Traces in memory, with their headers."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping, MutableMapping
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Ints, as_samples, unmasked
from spef.base.errors import DataError, ParameterError
from spef.io import clock, codec
from spef.io.blocks import joined
from spef.io.coordinates import section_of, taken
from spef.io.formats import timing
from spef.io.headers import reel, words
from spef.io.layout import Axis, Block, Description, Destination, Layout, completed
from spef.io.opening import arranged, open_reader
from spef.io.outputs import open_writer
from spef.io.reader import Reader
from spef.io.recording import GridReader, Placed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

DESCRIBABLE = ("n2", "d1", "component", "channels", "start", "end")


class Traces:
    """Samples with what their file says of them. `spef.read` gives one, and every method takes and returns one.

    Parameters
    ----------
    data
        Shaped (..., traces, samples). Masked samples become zeros, so a masked trace is dead.
    d1, o1
        The time step and the first sample's time, in seconds. A step such as "5m" makes both depths.
    headers
        Header words by name, each with one value or one for each trace. With any, the traces get SEG-Y headers.

    Examples
    --------
    >>> shot = spef.Traces(np.ones((4, 100)), d1=0.002, headers={"offset": [50, 100, 150, 200]})
    >>> shot[shot.headers["offset"] > 100]
    <spef.Traces 2 x 100, d1=0.002, segy>
    """

    def __init__(
        self, data: ArrayLike, *, d1: units.Seconds | None = None, o1: float = 0,
        headers: Mapping[str, ArrayLike] | None = None,
    ) -> None:  # fmt: skip
        self._data = as_samples(unmasked(data))
        if not self._data.size:
            raise DataError(f"an array of shape {self._data.shape} holds no samples")
        time, step = Axis(self._data.shape[-1], o=o1 or None), units.step(d1) if d1 else None
        if isinstance(step, units.Depth):
            time = time._replace(d=step.step, label="Depth", unit=step.unit)
        elif step:
            time = time._replace(d=step, label="Time", unit="s")
        self._layout = Layout("npy", (time, *map(Axis, self._data.shape[-2::-1])), "float32", codec.NATIVE)
        self._stored: Ints | None = None
        self._trailer, self._step_given = b"", False
        self._source: Layout | None = None
        """If a method made these traces: its input's, since RSF records each step as a change from that."""
        if headers:
            vars(self).update(vars(from_reader(with_headers(held(self), "segy"))))
            for name, values in headers.items():
                self.headers[name] = np.asarray(values)

    @property
    def data(self) -> Floats:
        """float32, shaped (..., traces, samples). It may be changed in place, or set to an array of the same shape."""
        return self._data

    @data.setter
    def data(self, values: ArrayLike) -> None:
        samples = as_samples(unmasked(values))
        if samples.shape != self._data.shape:
            raise DataError(f"the traces have shape {self._data.shape}, and the new samples {samples.shape}")
        self._data = samples

    @property
    def d1(self) -> float | None:
        """The step along a trace: in seconds if it is time, else in its own unit. None if the file gives none."""
        return self._layout.seconds or self._layout.axes[0].d

    @property
    def o1(self) -> float:
        """The first sample of the first trace, in the unit of `d1`."""
        time = self._layout.axes[0]
        return (time.o or 0) * (time.unit_in_seconds or 1) + float(clock.first_lags(self._layout, np.zeros(1, int))[0])

    @property
    def headers(self) -> MutableMapping[str, Ints]:
        """Each word's stored values, by its Seismic Unix or segyio name. Empty for a format without trace headers."""
        return _HeaderMapping(self._stored, self._layout)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._data.shape

    def copy(self) -> Traces:
        stored = None if self._stored is None else self._stored.copy()
        return _changed(self, _data=self._data.copy(), _stored=stored)

    def __len__(self) -> int:
        return len(self._data)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self._data, dtype, copy=copy)

    def __getitem__(self, chosen: Any) -> Traces:
        """Some of the traces, or a cube's sections, with their headers or names: by a number, slice, mask or list."""
        if isinstance(chosen, tuple) or self._data.ndim < 2:
            raise TypeError("choose whole traces; to choose samples, index .data")
        rows = np.atleast_1d(np.arange(len(self))[chosen])
        if not len(rows):
            raise DataError("no trace is chosen")
        stored = self._stored
        if stored is not None:
            stored = stored.reshape(len(self), -1, stored.shape[1])[rows].reshape(-1, stored.shape[1])
        layout = _of_part(taken(self._layout, self._data.ndim, rows), stored)
        return _changed(self, _data=self._data[rows], _stored=stored, _layout=layout)

    def __repr__(self) -> str:
        step = f", d1={self.d1:g}" if self.d1 else ""
        return f"<spef.Traces {' x '.join(map(str, self.shape))}{step}, {self._layout.format}>"


class _HeaderMapping(MutableMapping[str, Ints]):
    def __init__(self, stored: Ints | None, layout: Layout) -> None:
        self._stored, self._order = stored, layout.order

    def __getitem__(self, name: str) -> Ints:
        values = self._word(name).get(self._headers(name), self._order)
        values.flags.writeable = False  # it is a copy, so a change would be lost
        return values

    def __setitem__(self, name: str, values: ArrayLike) -> None:
        headers, numbers = self._headers(name), np.asarray(values)
        if numbers.size not in (1, len(headers)) or numbers.dtype.kind not in "fiub" or not np.isfinite(numbers).all():
            raise DataError(f"header word {name} needs one finite number, or one for each of {len(headers)} traces")
        self._word(name).put(headers, self._order, numbers.reshape(-1))

    def __delitem__(self, name: str) -> None:
        self[name] = 0

    def __iter__(self) -> Iterator[str]:
        return iter(words.short_names() if self._stored is not None else ())

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        used = (f"{name} {values.min()} to {values.max()}" for name, values in self.items() if values.any())
        return f"<headers: {', '.join(used) or 'none'}>"

    def _headers(self, name: str) -> Ints:
        if self._stored is None:
            raise KeyError(f"{name}: these traces have no headers")
        return self._stored

    @staticmethod
    def _word(name: str) -> words.Word:
        try:
            return words.find(name)
        except ParameterError as error:
            raise KeyError(str(error).removeprefix("key=")) from None


def from_reader(reader: Reader, block: Block | None = None) -> Traces:
    """All that is left in `reader`; or one `block` of its traces."""
    layout = reader.layout
    if block is None:
        block = joined(reader.blocks(pieces=True))
        axes = completed(layout.axes, block.samples.size)
        layout = layout._replace(axes=axes)
    else:
        own = section_of(layout, block.trace // layout.section) if layout.section else layout
        layout = _of_part(own._replace(axes=(own.axes[0], own.axes[1]._replace(n=len(block.samples)))), block.headers)
    shape = [axis.n or 0 for axis in reversed(layout.axes)]
    return _changed(
        Traces(np.require(block.samples, requirements="W").reshape(shape)), _layout=layout, _stored=block.headers,
        _trailer=reader.trailer, _step_given=reader.step_given,
    )  # fmt: skip


def _of_part(layout: Layout, headers: Ints | None) -> Layout:
    """For some of a file's traces, which may start at another time than its first."""
    if headers is None:
        return layout
    time, delays = layout.axes[0], timing.delays(_recorded(headers, layout)[:1], layout)
    if layout.seconds:
        time = time._replace(o=float(delays[0]) / (time.unit_in_seconds or 1))
    return reel.recounted(layout._replace(axes=(time, *layout.axes[1:])))


def _recorded(headers: Ints, layout: Layout) -> Ints:
    is_recorded = timing.is_recorded(headers, layout.order)
    return headers[is_recorded] if is_recorded.any() else headers[:1]


def made_from(source: Layout, result: Traces) -> Traces:
    """A result that was stored as RSF on its way, and is yet to be written as its source's format would be."""
    layout = result._layout._replace(component=source.component)
    if layout.header_size:
        return _changed(result, _layout=layout)
    if source.format in ("npy", "raw"):
        layout = layout._replace(format=source.format, prefix=b"")
    return _changed(result, _layout=layout, _source=source)


def layout_of(traces: Traces) -> Layout:
    return traces._layout


def held(traces: Traces, *, to_write: bool = False) -> HeldReader:
    """A reader of the traces, for a job; or one whose headers a writer is to carry over."""
    layout, source = traces._layout, traces._source
    if source and to_write:
        layout = layout._replace(format=source.format, prefix=source.prefix, encoding=source.encoding)
    reader = HeldReader(traces._data, traces._stored, layout)
    reader.trailer, reader.step_given = traces._trailer, traces._step_given
    return reader


def with_headers(reader: Reader, format: str) -> Reader:
    """As if it had been written in this format and opened again."""
    file = io.BytesIO()
    with open_writer(Destination(file, format), reader) as writer:
        for block in reader.blocks():
            writer.write(block)
    return open_reader(io.BytesIO(file.getvalue()))


def as_described(reader: Reader, given: Description) -> Reader:
    """Data in memory, with what the user has said of them. Their shape and type cannot be changed."""
    units.refuse("data in memory", **{name: getattr(given, name) for name in given._fields if name not in DESCRIBABLE})
    if given.d1:
        reader.give_step(units.step(given.d1))
    if given.n2 not in (None, "auto"):
        time, across, n2 = reader.layout.axes[0], reader.layout.traces or 0, units.whole("n2", given.n2, least=1)
        if across % n2 or not reader.layout.header_size:
            raise ParameterError(f"n2={n2}: it must divide the {across} traces, and they must have headers")
        reader.layout = reader.layout._replace(axes=(time, Axis(n2), *[Axis(across // n2)] * (across > n2)))
    return arranged(reader, given)


class HeldReader(GridReader):
    """Gives copies, since a job may work on its blocks in place."""

    def __init__(self, samples: Floats, headers: Ints | None, layout: Layout) -> None:
        rows, self._headers = samples.reshape(-1, samples.shape[-1]), headers
        super().__init__(layout, [Placed(np.arange(len(rows)), 0, rows.shape[1], rows)])
        if headers is not None:
            recorded = _recorded(headers, layout)
            dates = timing.dates(recorded, layout.order)
            self.date, self.dates_differ = dates[0], len(set(dates)) > 1
            self.delays_differ = bool(np.ptp(timing.delays(recorded, layout)))

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        for block in super()._blocks(n1, most):
            rows = slice(block.trace, block.trace + len(block.samples))
            yield block if self._headers is None else block._replace(headers=self._headers[rows].copy())


def _changed(traces: Traces, **attributes: Any) -> Traces:
    other = object.__new__(Traces)
    vars(other).update(vars(traces), **attributes)
    return other
