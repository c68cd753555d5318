"""The parameters that every program shares, and the files that they open."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from spef.base.errors import ParameterError
from spef.io.blocks import Companion
from spef.io.layout import Axes, Block, Description, Destination, count
from spef.io.opening import open_reader, open_writer, output_format
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.writer import Writer
from spef_cli.parameters import Parameter, grouped

INPUT = grouped(
    "Input",
    Parameter("format", str, "segy, su, rsf, npy or raw", "from the bytes"),
    Parameter("n1", int, "samples in a trace of raw input; implies raw", "format=raw alone is one endless trace"),
    Parameter("n2", int, "traces in a section of raw, SEG-Y or SU input", "all of them"),
    Parameter("n3", int, "sections", "to the end"),
    Parameter("d1", float, "time step, in seconds", "from the headers"),
    Parameter("dtype", str, "sample type of raw input, or of SEG-Y whose header is wrong", "float32"),
    Parameter("endian", str, "little or big", "raw: little; others: detected"),
)
OUTPUT = grouped(
    "Output",
    Parameter("output", str, "write this file, whole or not at all; .gz compresses", "stdout"),
    Parameter("oformat", str, "segy, su, rsf, npy or raw", "from the suffix, else the input's"),
    Parameter("odtype", str, "float32, or ibm for SEG-Y", "float32"),
    Parameter("oendian", str, "little or big", "the input's; raw and npy: little; new SEG-Y and SU: big"),
    Parameter("out", str, "the RSF binary's name, or stdout to keep it with the header", "by Madagascar's rules"),
    Parameter("datapath", str, "prefix of the RSF binary's name", ".datapath or $DATAPATH"),
)
KEY = Parameter("key", str, "header word (fldr, cdp, iline, a byte position) whose change starts a new gather")
VERB = Parameter("verb", bool, "show progress on stderr", "on a terminal", "Running")
JOBS = Parameter("jobs", int, "threads", "the CPUs allowed", "Running")
UNUSED_JOBS = JOBS._replace(help="accepted for scripts, and unused", default="")


class Files:
    """Takes the shared parameters out of `options`. Outputs appear when the block ends without an error."""

    def __init__(self, options: dict[str, Any]) -> None:
        self.description = Description(*(options.pop(name, None) for name in Description._fields))
        self.destination = Destination(*(options.pop(parameter.name, None) for parameter in OUTPUT))
        verb = options.pop("verb", None)
        self.verbose = os.isatty(2) if verb is None else verb
        self._stack = contextlib.ExitStack()
        self._written = [self.destination.path]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: Any) -> None:
        self._stack.__exit__(*failure)

    def read(self, path: str | None) -> Reader:
        if path is None and os.isatty(0):
            raise ParameterError("no input; name a file, or redirect stdin")
        return self._stack.enter_context(open_reader(path, self.description))

    def companion(self, role: str, path: str, data: Reader, *, mask: bool = False) -> Companion:
        """A second input. Beside raw data it may be raw too: described like them, or for a mask, 4-byte numbers."""
        raw = Description("raw") if mask else self.description
        reader = self._stack.enter_context(open_reader(path, fallback=raw if data.layout.format == "raw" else None))
        data.files += reader.files
        return Companion(f"{role}=", reader, data.layout, per_trace=mask)

    def write(self, like: Reader | None, axes: Axes | None = None) -> Writer:
        return self._stack.enter_context(open_writer(self.destination, like, axes))

    def write_beside(self, path: str, like: Reader | None, axes: Axes | None = None) -> Writer:
        """A second output: like the data, or with `axes` a new kind of array, RSF unless its suffix says otherwise."""
        self._claim(path)
        wanted = Destination(path, datapath=self.destination.datapath)
        if axes:
            plain = like.layout.format if like and like.layout.format in ("raw", "npy") else "rsf"
            wanted = wanted._replace(oformat=output_format(wanted, plain))
        return self._stack.enter_context(open_writer(wanted, None if axes else like, axes))

    def write_bytes(self, path: str) -> Sink:
        self._claim(path)
        return self._stack.enter_context(Sink(path))

    def _claim(self, path: str) -> None:
        taken = [os.path.realpath(name or "/dev/stdout") for name in self._written]
        if path == "-" or (os.path.realpath(path) in taken and path != os.devnull):
            raise ParameterError(f"{path} is named for two outputs")
        self._written.append(path)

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
