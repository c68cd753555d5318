"""The files that a job opens."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np

from spef.base.errors import DataError, ParameterError, warn_user
from spef.base.parameters import Place
from spef.io.companion import Companion
from spef.io.layout import Axes, Block, Description, Destination, count
from spef.io.opening import only_grid, open_readers, several_grids
from spef.io.outputs import open_writer, output_format
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import plain_place
from spef.io.writer import Writer

Inputs = Sequence[Any]
"""Places, or for data in memory a reader for each rate. With none, the input is stdin."""
Say = Callable[[str], None]
"""Tells the user one line."""


class Held(tuple[Reader, ...]):
    """A second input that is in memory: a reader for each rate."""

    @property
    def name(self) -> str:
        return self[0].name


def keep_quiet(line: str) -> None:
    """What a function does with a job's lines."""


class Files:
    """Takes the shared parameters out of `options`. Outputs appear when the block ends without an error."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.description = Description(*(options.pop(name, None) for name in Description._fields))
        output = options.pop("output", None)
        formats = (options.pop(name, None) for name in Destination._fields[1:])
        self.destination = Destination(plain_place(output), *formats)
        self.verbose = options.pop("verb", False)
        self._stack = contextlib.ExitStack()
        self._written = [self.destination.path]
        self._uses_datapath = False
        self._grids: list[Reader] = []
        self._writers: dict[Any, Writer] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)
        if self.destination.datapath and not self._uses_datapath and failure[0] is None:
            warn_user("datapath= is not used: no output has an RSF binary to name")

    def each(self, paths: Inputs, *, live: bool = False, frozen: bool = False) -> Iterator[Reader]:
        """Stdin, one file, or consecutive files as one recording: a reader for each of its rates.

        A job runs once for each, and opens its outputs each time, which then take one part after another.
        """
        readers = self._readers(paths, live, frozen)
        return self.in_turn(readers, readers)

    def in_turn(self, known: list[Reader], readers: Iterable[Reader]) -> Iterator[Reader]:
        """The first of the `readers` are `known`: two at least, if there are so many."""
        self._grids = known
        for reader in readers:
            self._written = [self.destination.path]
            yield reader

    def read(self, paths: Inputs, *, live: bool = False, frozen: bool = False) -> Reader:
        """For a job that cannot take several rates."""
        return only_grid(self._readers(paths, live, frozen))

    def _readers(self, paths: Inputs, live: bool, frozen: bool) -> list[Reader]:
        path = paths[0] if paths else None
        if isinstance(path, Reader):
            return list(paths)
        if len(paths) > 1:
            from spef.io.joining import open_joined

            if absent := [path for path in paths if isinstance(path, str) and path != "-" and not os.path.exists(path)]:
                advice = "write key=value with no spaces, and -o before an output"
                raise ParameterError(f"unexpected word {absent[0]!r}: no such file; {advice}")
            return open_joined(paths, self.description, frozen=frozen)
        if path is None and os.isatty(0):
            raise ParameterError("no input; name a file, or redirect stdin")
        return list(map(self._stack.enter_context, open_readers(path, self.description, live=live)))

    def companion(self, role: str, path: Any, data: Reader, *, mask: bool = False, frozen: bool = False) -> Companion:
        """A second input. Beside raw data it may be raw too: described like them, or for a mask, 4-byte numbers.

        A `frozen` one is paired with the data by position, since a stored residual may depend on that.
        """
        raw = Description("raw") if mask else self.description.of_format
        fallback = raw if data.layout.format == "raw" else None
        if isinstance(path, Held):
            readers = list(path)
        else:
            readers = list(map(self._stack.enter_context, open_readers(path, Description(), fallback)))
        data.files += readers[0].files
        if len(readers) > 1 or self.description.chooses or readers[0].layout.has_gaps or readers[0].layout.coordinates:
            from spef.io.pairing import paired

            readers = [paired(f"{role}=", readers, data, self.description, frozen)]
        return Companion(f"{role}=", readers[0], data.layout, per_trace=mask, blanks=not mask)

    def write(self, like: Reader | None, axes: Axes | None = None) -> Writer:
        return self._open(self.destination, like, axes)

    def write_beside(self, path: str, like: Reader | None, axes: Axes | None = None) -> Writer:
        """A second output: like the data, or with `axes` a new kind of array, RSF unless its suffix says otherwise."""
        self._claim(path)
        wanted = Destination(plain_place(path), datapath=self.destination.datapath)
        if axes:
            plain = like.layout.format if like and like.layout.format in ("raw", "npy") else "rsf"
            wanted = wanted._replace(oformat=output_format(wanted, plain))
        return self._open(wanted, None if axes else like, axes)

    def _open(self, wanted: Destination, like: Reader | None, axes: Axes | None) -> Writer:
        in_parts = len(self._grids) > 1
        if in_parts and (writer := self._writers.get(wanted.path)):
            writer.end_part()
            writer.start_part(like, axes or (like.layout.axes if like else ()))
            return writer
        writer = self._stack.enter_context(open_writer(wanted, like, axes, in_parts=in_parts))
        if in_parts and not writer.takes_parts:
            raise self._in_parts(f"{writer.sink.name} can hold only one; write miniSEED or HDF5, or choose")
        self._writers[wanted.path] = writer
        self._uses_datapath |= bool(writer.binary and not wanted.out)
        return writer

    def write_bytes(self, path: str) -> Sink:
        if len(self._grids) > 1:
            raise self._in_parts(f"{path} can describe only one; choose")
        self._claim(path)
        return self._stack.enter_context(Sink(path))

    def _in_parts(self, trouble: str) -> DataError:
        return DataError(f"{several_grids(self._grids)}, and {trouble} with channels=, start= or end=")

    def _claim(self, path: Place) -> None:
        if not isinstance(path, str | os.PathLike):
            return
        taken = [os.path.realpath(name or "/dev/stdout") for name in self._written if isinstance(name, str | None)]
        if path == "-" or (os.path.realpath(path) in taken and path != os.devnull):
            raise ParameterError(f"{path} is named for two outputs")
        self._written.append(os.fspath(path))

    def deliver(self, blocks: Iterable[Block], writer: Writer, **beside: Writer | None) -> None:
        """Write the blocks, and each array beside them to the writer of its name."""
        advance = self.meter(writer.axes)
        for block in blocks:
            writer.write(block)
            for name, other in beside.items():
                if other:  # traces that no method saw have nothing beside them
                    samples = (block.beside or {}).get(name)
                    other.write(block._replace(samples=np.zeros_like(block.samples) if samples is None else samples))
            advance(block.samples.size)

    def progress(self, blocks: Iterable[Block], axes: Axes) -> Iterator[Block]:
        advance = self.meter(axes)
        for block in blocks:
            yield block
            advance(block.samples.size)

    def meter(self, axes: Axes) -> Callable[[int], object]:
        """A progress bar, if one is wanted, as the function that adds samples to it."""
        if not self.verbose:
            return int
        from tqdm import tqdm

        tqdm.set_lock(threading.RLock())  # the default is a named semaphore, which a quick exit would leak
        terminal = os.isatty(2)
        bar = tqdm(total=count(axes), unit=" samples", unit_scale=True, leave=not terminal, delay=0.5 * terminal)
        return self._stack.enter_context(bar).update
