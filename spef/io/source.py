"""Bytes from a file or a pipe, gzipped or not, with look-ahead instead of seeking."""

from __future__ import annotations

import contextlib
import fcntl
import os
import select
import stat
import time
import zlib

from spef.base.errors import DataError

PATIENCE = 0.25
"""Seconds of silence after which a producer is taken to be between traces."""
GATHERING = 0.03
"""Seconds spent topping up a block that already holds something to work on."""
READ_SIZE = 1 << 16
"""Bytes in one look ahead: what a pipe holds by default."""
PIPE_SIZE = 1 << 20
"""The most that Linux grants without privileges."""
GZIP_PROOF = 64
"""Bytes that must inflate for the input to count as gzip."""
GZIP = 16 + zlib.MAX_WBITS


def widen_pipe(descriptor: int) -> None:
    """The default 64 kB makes both ends of a pipe wait on each other all the time."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_SIZE)  # type: ignore[attr-defined,unused-ignore]


class Source:
    def __init__(self, path: str | None, *, unzip: bool = True) -> None:
        self.path, self.name = path, "stdin" if path is None else path
        try:
            self._file = open(0 if path is None else path, "rb", buffering=0, closefd=path is not None)  # noqa: SIM115
        except OSError as error:
            raise DataError(f"cannot read {self.name}: {error.strerror}") from None
        status = os.fstat(self._file.fileno())
        self.identity = (status.st_dev, status.st_ino)
        self._size = status.st_size - self._file.tell() if stat.S_ISREG(status.st_mode) else None
        self._ahead = bytearray()
        self._inflater: zlib._Decompress | None = None
        self._packed = b""
        self.exhausted = False
        self.position = 0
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

    def close(self) -> None:
        self._file.close()

    def error(self, cause: str) -> DataError:
        return DataError(f"{self.name}: {cause}")

    def peek(self, count: int, *, patient: bool = True) -> bytes:
        """The next `count` bytes: fewer at the end, or if not `patient` and the producer falls silent."""
        while len(self._ahead) < count and (patient or self._ready(PATIENCE)) and self.look_further():
            pass
        return bytes(self._ahead[:count])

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
        deadline = time.monotonic() + GATHERING
        while filled < len(buffer) and not self.exhausted and self._ready(deadline - time.monotonic()):
            filled += self._read_into(buffer[filled:])
        self.position += filled
        return filled

    def _starts_as_gzip(self) -> bool:
        if self.peek(3) != b"\x1f\x8b\x08":
            return False
        try:  # a trace number or a sample can begin with the same three bytes
            zlib.decompressobj(GZIP).decompress(self.peek(GZIP_PROOF), 1)
        except zlib.error:
            return False
        return True

    def _ready(self, seconds: float) -> bool:
        if self._size is not None or self._packed:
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
            while (count := self._file.readinto(buffer)) is None:  # a pipe left non-blocking
                select.select([self._file], [], [])
        except OSError as error:
            raise DataError(f"cannot read {self.name}: {error.strerror}") from None
        return count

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
