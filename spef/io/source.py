"""Bytes from a file or a pipe, gzipped or not, with look-ahead instead of seeking."""

from __future__ import annotations

import contextlib
import fcntl
import io
import os
import select
import stat
import time
import zlib
from collections.abc import Iterable
from typing import IO, Any, cast

from spef.base.errors import DataError, ParameterError
from spef.base.parameters import Place

SILENCE_SECONDS = 0.25
"""Seconds of silence after which a producer is taken to be between traces."""
TOP_UP_SECONDS = 0.03
"""Seconds spent topping up a block that already holds something to work on."""
READ_SIZE = 1 << 16
"""Bytes in one look ahead: what a pipe holds by default."""
PIPE_SIZE = 1 << 20
"""The most that Linux grants without privileges."""
MOST_DISCARDED = 1 << 26
"""Bytes of a pipe that are read after all that is wanted. It takes a few hundredths of a second."""
GZIP_PROOF = 64
"""Bytes that must inflate for the input to count as gzip."""
STRAY = b"\0"
"""What a failing program adds to a pipe. No format ends so, and the next program fails too."""
GZIP = 16 + zlib.MAX_WBITS


def widen_pipe(descriptor: int) -> None:
    """The default 64 kB makes both ends of a pipe wait on each other all the time."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_SIZE)  # type: ignore[attr-defined,unused-ignore]


def is_open_file(place: Any, method: str) -> bool:
    """Whether `place` is the caller's own file, with this method, rather than a path or None."""
    if place is None or isinstance(place, str | os.PathLike):
        return False
    if isinstance(place, io.TextIOBase):
        raise ParameterError(f"{name_of(place)} is open as text; open it in binary mode")
    if not hasattr(place, method):
        raise ParameterError(f"expected a path or an open binary file, not {type(place).__name__}")
    if getattr(place, "closed", False):
        raise ParameterError(f"{name_of(place)} is closed")
    return True


def plain_place(place: Place) -> str | IO[bytes] | None:
    named = os.fspath(place) if isinstance(place, os.PathLike) else place
    return None if isinstance(named, str) and named == "-" else named


def name_of(file: Any) -> str:
    name = getattr(file, "name", None)
    return name if isinstance(name, str) and name else "the open file"


def status_of(file: Any) -> os.stat_result | None:
    """Only of a plain file. A wrapper such as GzipFile has a descriptor too, whose bytes are not its own."""
    return os.fstat(file.fileno()) if isinstance(getattr(file, "raw", file), io.FileIO) else None


class _Excerpt:
    """Some runs of a file's bytes, each an offset and a size, read as if they were all of it."""

    def __init__(self, file: Any, runs: Iterable[tuple[int, int]]) -> None:
        self._file, self._runs, self._offset, self._left = file, iter(runs), 0, 0
        self.close = file.close

    def read(self, most: int) -> bytes:
        if not self._left:
            self._offset, self._left = next(self._runs, (0, 0))
        data = os.pread(self._file.fileno(), min(most, self._left), self._offset)
        self._offset, self._left = self._offset + len(data), self._left - len(data)
        return data


class Source:
    """A path, stdin (None), or an open binary file, which is read from where it stands and left open."""

    def __init__(self, place: str | IO[bytes] | None, *, unzip: bool = True) -> None:
        self._borrowed = is_open_file(place, "read")
        self.path = place if isinstance(place, str) else None
        self.name = name_of(place) if self._borrowed else "stdin" if self.path is None else self.path
        self._file = cast(Any, place if self._borrowed else self._open())
        status = status_of(self._file)
        self.identity = (status.st_dev, status.st_ino) if status else (0, id(place))
        self._size = status.st_size - self._file.tell() if status and stat.S_ISREG(status.st_mode) else None
        self._ahead = bytearray()
        self._inflater: zlib._Decompress | None = None
        self._packed = b""
        self.exhausted = False
        self.position = 0
        if not self._borrowed:
            widen_pipe(self._file.fileno())
        if unzip and self._starts_as_gzip():
            self._packed, self._ahead = bytes(self._ahead), bytearray()
            self._inflater, self._size, self.exhausted = zlib.decompressobj(GZIP), None, False

    @property
    def gzipped(self) -> bool:
        return self._inflater is not None

    @property
    def remaining(self) -> int | None:
        """Bytes left, where that is known without reading them."""
        if self._size is not None:
            return self._size - self.position
        return len(self._ahead) if self.exhausted else None

    @property
    def can_skip(self) -> bool:
        return self._size is not None

    def keep_only(self, runs: Iterable[tuple[int, int]], size: int) -> None:
        """If it `can_skip`: from now on read only these runs, whose offsets count from here, of `size` bytes in all."""
        here = self._file.tell() - len(self._ahead)
        self._file = _Excerpt(self._file, ((here + offset, count) for offset, count in runs))
        self._ahead, self._size, self.exhausted = bytearray(), self.position + size, False

    def let_finish(self) -> None:
        """Take what a pipe's writer has nearly done with, which would otherwise die of SIGPIPE."""
        scrap, taken = memoryview(bytearray(PIPE_SIZE)), 0
        is_pipe = self._size is None and not self._borrowed
        while is_pipe and taken < MOST_DISCARDED and not self.exhausted and self._ready(SILENCE_SECONDS):
            taken += self._read_into(scrap)

    def close(self) -> None:
        if not self._borrowed:
            self._file.close()

    @property
    def location(self) -> str | None:
        """The real path of the file being read, if it has one."""
        with contextlib.suppress(OSError):
            path = os.path.realpath(self.name if self._borrowed or self.path else "/dev/stdin")
            status = os.stat(path)
            if stat.S_ISREG(status.st_mode) and (status.st_dev, status.st_ino) == self.identity:
                return path
        return None

    def error(self, cause: str) -> DataError:
        return DataError(f"{self.name}: {cause}")

    def peek(self, count: int, *, patient: bool = True) -> bytes:
        """The next `count` bytes: fewer at the end, or if not `patient` and the producer falls silent."""
        return self.peek_at(0, count, patient=patient)

    def peek_at(self, offset: int, count: int, *, patient: bool = True) -> bytes:
        """Like `peek`, from `offset` bytes further on."""
        while len(self._ahead) < offset + count and (patient or self._ready(SILENCE_SECONDS)) and self.look_further():
            pass
        return bytes(self._ahead[offset : offset + count])

    def look_further(self) -> bool:
        """Wait for more bytes; False at the end."""
        piece = bytearray(READ_SIZE)
        self._ahead += memoryview(piece)[: self._read_into(memoryview(piece))]
        return not self.exhausted

    def seen(self, start: int = 0) -> bytes:
        """What has been looked at and not yet read."""
        return bytes(self._ahead[start:])

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        del self._ahead[:count]
        self.position += len(data)
        return data

    def unread(self, data: bytes | memoryview) -> None:
        self._ahead[:0] = data
        self.position -= len(data)

    def fill(self, buffer: memoryview, least: int) -> int:
        """Read `least` bytes unless the input ends, and then whatever else comes promptly."""
        filled = min(len(buffer), len(self._ahead))
        buffer[:filled] = self._ahead[:filled]
        del self._ahead[:filled]
        while filled < least and not self.exhausted:
            filled += self._read_into(buffer[filled:])
        deadline = time.monotonic() + TOP_UP_SECONDS
        while filled < len(buffer) and not self.exhausted and self._ready(deadline - time.monotonic()):
            filled += self._read_into(buffer[filled:])
        self.position += filled
        return filled

    def _open(self) -> IO[bytes]:
        try:
            return open(0 if self.path is None else self.path, "rb", buffering=0, closefd=self.path is not None)
        except OSError as error:
            raise DataError(f"cannot read {self.name}: {error.strerror}") from None

    def _starts_as_gzip(self) -> bool:
        if self.peek(3) != b"\x1f\x8b\x08":
            return False
        try:  # a trace number or a sample can begin with the same three bytes
            zlib.decompressobj(GZIP).decompress(self.peek(GZIP_PROOF), 1)
        except zlib.error:
            return False
        return True

    def _ready(self, seconds: float) -> bool:
        if self._size is not None or self._packed or self._borrowed:
            return True
        return bool(select.select([self._file], [], [], max(seconds, 0))[0])

    def _read_into(self, buffer: memoryview) -> int:
        if self.exhausted:
            return 0
        count = self._inflate_into(buffer) if self._inflater else self._read_file(buffer)
        self.exhausted = not count
        return count

    def _read_file(self, buffer: memoryview) -> int:
        try:
            while (count := self._read_once(buffer)) is None:  # a pipe left non-blocking
                select.select([self._file], [], [])
        except (OSError, EOFError) as error:
            raise DataError(f"cannot read {self.name}: {getattr(error, 'strerror', None) or error}") from None
        return count

    def _read_once(self, buffer: memoryview) -> int | None:
        if isinstance(self._file, io.FileIO | io.BufferedIOBase):
            return self._file.readinto(buffer)
        data = self._file.read(len(buffer))
        if data is None:
            return None
        buffer[: len(data)] = data
        return len(data)

    def _inflate_into(self, buffer: memoryview) -> int:
        while self._inflater:
            if self._inflater.eof and (member := self._packed.lstrip(b"\0")):
                self._inflater, self._packed = zlib.decompressobj(GZIP), member
            if not self._inflater.eof:
                try:
                    data = self._inflater.decompress(self._packed, len(buffer))
                except zlib.error as error:
                    raise self.error(f"the gzip stream is damaged ({error})") from None
                self._packed = self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail
                if data:
                    buffer[: len(data)] = data
                    return len(data)
                if self._packed:
                    continue
            piece = memoryview(bytearray(READ_SIZE))
            self._packed = bytes(piece[: self._read_file(piece)])
            if not self._packed:
                if not self._inflater.eof:
                    raise self.error("the gzip stream is cut short")
                break
        return 0
