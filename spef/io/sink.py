"""Where bytes go. A failed run never leaves an output that looks whole."""

from __future__ import annotations

import contextlib
import fcntl
import io
import os
import re
import select
import stat
import zlib
from collections.abc import Collection, Iterator
from types import TracebackType
from typing import IO, Any, Self

from spef.base.errors import DataError, ParameterError
from spef.io.source import GZIP, STRAY, is_open_file, name_of, status_of, widen_pipe

GZIP_LEVEL = 1
"""Floats hardly compress, so higher levels only take longer."""
SPOILING_WAIT = 5
"""Seconds that a failing run waits for room in a pipe whose reader may have stalled."""
MOST_LINKS = 40
"""Linux follows no more."""


class Sink:
    """A file that appears whole or not at all; or stdout (None), a device, a named pipe or an open binary file."""

    def __init__(
        self, place: str | IO[bytes] | None, inputs: Collection[tuple[int, int]] = (), *, text: bool = False
    ) -> None:
        """`inputs` identifies the files being read. Only `text` may go to a terminal."""
        self.path = place if isinstance(place, str) else None
        self._borrowed = _Borrowed(place, inputs) if is_open_file(place, "write") else None
        self.name = name_of(place) if self._borrowed else "stdout" if self.path is None else self.path
        self._target: str | None = None
        self._draft: str | None = None
        self._deflater = zlib.compressobj(GZIP_LEVEL, wbits=GZIP) if (self.path or "").lower().endswith(".gz") else None
        self.written, self.regular = 0, False
        if self._borrowed:
            return
        with self._reporting():
            self._descriptor = 1 if self.path is None else self._open(self.path)
            status = os.fstat(self._descriptor)
        self.regular = stat.S_ISREG(status.st_mode)
        appending = fcntl.fcntl(self._descriptor, fcntl.F_GETFL) & os.O_APPEND
        self._start = os.lseek(self._descriptor, 0, os.SEEK_END if appending else os.SEEK_CUR) if self.regular else 0
        if os.isatty(self._descriptor) and not text:
            raise ParameterError("binary output will not go to a terminal; redirect it, or give -o FILE")
        if self.regular and (status.st_dev, status.st_ino) in inputs:
            raise ParameterError("the output is the input file; give it with -o, which replaces a file safely")
        widen_pipe(self._descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if kind is None:
                self._commit()
            else:
                self._spoil()
        finally:
            if self._draft:
                os.unlink(self._draft)
            if self.path is not None:
                os.close(self._descriptor)

    @property
    def file_name(self) -> str | None:
        """The plain file being written, if it has a name."""
        if self._deflater or not self.regular:
            return None
        if self._target:
            return self._target
        status = os.fstat(self._descriptor)
        linked = f"/proc/self/fd/{self._descriptor}"
        for name in [os.readlink(linked)] if os.path.islink(linked) else os.listdir():
            with contextlib.suppress(OSError):
                if os.path.samestat(os.stat(name), status):
                    return os.path.abspath(name)
        return None

    def write(self, data: Any) -> None:
        self._write(self._deflater.compress(data) if self._deflater else data)

    def _write(self, data: Any) -> None:
        view = memoryview(data).cast("B") if len(data) else memoryview(b"")
        with self._reporting():
            while view:
                try:
                    count = self._borrowed.write(view) if self._borrowed else os.write(self._descriptor, view)
                except BlockingIOError:
                    select.select([], [self._descriptor], [])
                else:
                    view, self.written = view[count:], self.written + count

    def _open(self, path: str) -> int:
        process, descriptor = _named_descriptor(path)
        if process == os.getpid():
            return os.dup(descriptor)  # a copy shares the position, so later writers go on after this one
        if process or (os.path.exists(path) and not os.path.isfile(path)):
            return os.open(path, os.O_WRONLY | os.O_APPEND)
        self._target = os.path.realpath(path)
        if os.path.exists(path) and not os.access(path, os.W_OK):
            raise PermissionError(0, "the file is read-only")
        if os.path.isdir("/proc/self/fd"):
            # A file without a name leaves nothing behind, even after kill -9.
            with contextlib.suppress(OSError, AttributeError):
                return os.open(os.path.dirname(self._target), os.O_TMPFILE | os.O_WRONLY, 0o666)
        draft = self._draft_name()
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
        self._draft = draft
        return descriptor

    def _draft_name(self) -> str:
        assert self._target
        return os.path.join(os.path.dirname(self._target), f".spef-{os.urandom(6).hex()}.part")

    def _commit(self) -> None:
        if self._deflater:
            self._write(self._deflater.flush())
        if self._borrowed:
            with self._reporting():
                self._borrowed.flush()
        if not self._target:
            return
        with self._reporting():
            with contextlib.suppress(FileNotFoundError):
                os.fchmod(self._descriptor, stat.S_IMODE(os.stat(self._target).st_mode))
            os.close(os.dup(self._descriptor))  # network file systems report a full disk only on closing
            if not self._draft:
                draft = self._draft_name()
                # Naming a folder makes Python call linkat, which follows the link in /proc.
                os.link(f"/proc/self/fd/{self._descriptor}", draft, src_dir_fd=self._descriptor)
                self._draft = draft
            os.replace(self._draft, self._target)
            self._draft = None

    def _spoil(self) -> None:
        """Take back what went to a redirected file. End a pipe with a stray byte, so that its reader fails too."""
        if self._target or not self.written:
            return
        with contextlib.suppress(OSError):
            if self._borrowed:
                self._borrowed.spoil()
            elif self.regular and self._is_alone():
                os.ftruncate(self._descriptor, self._start)
                os.lseek(self._descriptor, self._start, os.SEEK_SET)
            elif select.select([], [self._descriptor], [], SPOILING_WAIT)[1]:
                os.write(self._descriptor, STRAY)

    def _is_alone(self) -> bool:
        """Whether all that was added to the file is this output's. Lines of others in a log must stay."""
        return not self._start or os.fstat(self._descriptor).st_size == self._start + self.written

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            raise DataError(f"cannot write {self.name}: {error.strerror or error}") from None


class _Borrowed:
    """The caller's own file. It is written from where it stands, and left open."""

    def __init__(self, file: Any, inputs: Collection[tuple[int, int]]) -> None:
        status = status_of(file)
        if ((status.st_dev, status.st_ino) if status else (0, id(file))) in inputs:
            raise ParameterError("the output is the input file; give its path, and it is replaced safely")
        self._file = file
        self._start = file.tell() if (status or isinstance(file, io.BytesIO)) and file.seekable() else None

    def write(self, view: memoryview) -> int:
        count = self._file.write(view if isinstance(self._file, io.IOBase) else bytes(view))
        return count or 0 if isinstance(self._file, io.RawIOBase) else len(view)

    def flush(self) -> None:
        if hasattr(self._file, "flush"):
            self._file.flush()

    def spoil(self) -> None:
        if self._start is None:
            self._file.write(STRAY)
        else:
            self._file.seek(self._start)
            self._file.truncate()


def _named_descriptor(path: str) -> tuple[int, int]:
    """The process and descriptor that a name such as /dev/stderr stands for, through any links; else zeros."""
    for _ in range(MOST_LINKS):
        folder, name = os.path.split(path)
        real = os.path.join(os.path.realpath(folder), name)
        if match := re.fullmatch(r"(?:/dev|/proc/(\d+)(?:/task/\d+)?)/fd/(\d+)", real):
            return int(match[1] or os.getpid()), int(match[2])
        if not os.path.islink(real):
            break
        path = os.path.join(os.path.dirname(real), os.readlink(real))
    return 0, 0
