"""What the readers of recordings share. Most go through another library, which needs a whole file to seek in."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator
from types import ModuleType

from spef.base.errors import DataError, ParameterError, SpefError, import_extra
from spef.io.choice import Choice, Outline
from spef.io.formats import foreign
from spef.io.reader import BLOCK_SAMPLES, Reader
from spef.io.recording import Recording, gridded
from spef.io.source import Source

PICKLES = (b"dascore.core", b"obspy.core.stream")
"""Given a file that starts with one of these, the libraries' detection runs it as a Python pickle."""


def library(module: str, extra: str, task: str) -> ModuleType:
    try:
        return import_extra(module, extra)
    except SpefError:
        raise SpefError(f"{task} needs {module}, which is not installed; run: pip install 'spef[{extra}]'") from None


class RecordingFile:
    """A format's subclass gives `outline` and `load`. The file is there only within `opened`."""

    suffix = ""
    """For a copy of a pipe, if the library knows some format by its suffix alone."""

    def __init__(self, source: Source, format: str) -> None:
        if any(mark in source.peek(256) for mark in PICKLES):
            raise source.error("this is a Python pickle, which could run any code; save the data in another format")
        known = foreign.identify(source) or foreign.guess(source)
        self.source, self.format, self.path = source, format, ""
        self.kind = known.name if known and known.format == format else f"format={format}"

    def library(self, module: str, extra: str) -> ModuleType:
        return library(module, extra, f"{self.source.name} is {self.kind}, and reading it")

    def outline(self) -> Outline:
        raise NotImplementedError

    def load(self, choice: Choice) -> list[Recording]:
        """At least what is chosen, and as little else as the library allows."""
        raise NotImplementedError

    def grids(self, choice: Choice) -> list[Reader]:
        """Of what is chosen, which may be nothing."""
        with self.opened():
            if choice and not choice.is_settled:
                choice.settle(self.outline())
            recordings = [choice.of(recording) if choice else recording for recording in self.load(choice)]
        return [grid for one in recordings if one.segments for grid in gridded(one, self.source)]

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Whatever goes wrong within it becomes one line."""
        with self._as_file() as self.path, warnings.catch_warnings(action="ignore"):
            try:
                yield
            except (ParameterError, MemoryError):
                raise
            except DataError as error:
                raise self.source.error(str(error)) from None
            except SpefError:
                raise
            except Exception as error:  # each maker's parser fails in its own way
                cause = " ".join(str(error).replace(self.path, self.source.name).split())[:200] or type(error).__name__
                doubt = "it may be cut short, or in a layout that spef does not support"
                raise self.source.error(f"cannot read this {self.kind} file; {doubt} ({cause})") from None

    @contextlib.contextmanager
    def _as_file(self) -> Iterator[str]:
        source = self.source
        if source.path and source.location and source.remaining == os.path.getsize(source.location):
            yield os.path.abspath(source.path)
            return
        import tempfile

        with tempfile.NamedTemporaryFile(suffix=self.suffix) as spool:
            while piece := source.read(BLOCK_SAMPLES):
                spool.write(piece)
            spool.flush()
            yield spool.name
