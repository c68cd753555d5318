"""One input and its output: its parts, and the record that it is done."""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import warnings
from pathlib import Path

from spef import __version__
from spef.base.errors import ParameterError, SpefError
from spef.io import opening, outputs
from spef.io.layout import RECORDINGS, Destination
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.jobs.batch import splitting
from spef.jobs.batch.parts import Part, Split
from spef.jobs.batch.pipeline import Stage
from spef.jobs.batch.splitting import Unsplittable

RECORDS = ".spef-batch"
"""A folder beside the outputs, for unfinished parts and the record of finished files."""


def _status(path: str) -> tuple[str, int, int] | None:
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return os.path.realpath(path), status.st_size, status.st_mtime_ns
    return None


class FileJob:
    """One input and its output."""

    def __init__(
        self, source: str, target: str, stages: list[Stage], key: str | None, split: bool | None, size: int | None
    ) -> None:
        self.target = os.path.abspath(target)
        with (
            warnings.catch_warnings(action="ignore"),
            opening.open_readers(os.path.abspath(source), stages[0].description)[0] as reader,
        ):
            named = outputs.output_format(Destination(target), "")
            if reader.layout.format == "mseed" and (not _renamed(source, target) or Path(target).suffix):
                named = named or "mseed"  # an archive's day files have no suffix to tell by
            if (
                named not in ("", outputs.default_format(reader))
                and not any("oformat" in s.options for s in stages)
                and (_renamed(source, target) or reader.layout.format in RECORDINGS)
            ):
                stages = [*stages[:-1], stages[-1]._replace(options=stages[-1].options | {"oformat": named})]
            self.split, self.note = self._plan(reader, stages, key, split, size)
            files = [source, reader.source.path or source]
        for path in [path for stage in stages for path in stage.side_files]:
            files.append(path)
            with (
                contextlib.suppress(SpefError),
                warnings.catch_warnings(action="ignore"),
                opening.open_reader(path) as side,
            ):
                files.append(side.source.path or path)
        self.stages = stages
        self._identity = hashlib.sha256(repr((__version__, stages, [*map(_status, files)])).encode()).hexdigest()
        self._record = Path(self.target).parent / RECORDS / (Path(self.target).name + ".done")
        self._parts = self._record.with_suffix(".parts")
        self.tasks: dict[str, str | Part] = {self.target: os.path.abspath(source)}
        if self.split:
            self.tasks = {str(self._parts / f"{self._identity[:20]}-{p.start}-{p.stop}"): p for p in self.split.parts}
        self.waiting = {path for path in self.tasks if not (self.split and os.path.exists(path))}

    @staticmethod
    def _plan(
        reader: Reader, stages: list[Stage], key: str | None, split: bool | None, size: int | None
    ) -> tuple[Split | None, str]:
        try:
            plan = None if split is False else splitting.split(reader, stages, key, size)
        except Unsplittable as reason:
            if split or key:
                raise ParameterError(f"{reader.name} cannot be split: {reason}") from None
            return None, f"not split: {reason}"
        return plan if plan and len(plan.parts) > 1 else None, ""

    @property
    def _proof(self) -> bytes:
        return repr((self._identity, _status(self.target))).encode()

    @property
    def is_done(self) -> bool:
        return self._record.exists() and self._record.read_bytes() == self._proof

    def prepare(self) -> None:
        (self._parts if self.split else self._parts.parent).mkdir(parents=True, exist_ok=True)

    def finish(self) -> None:
        with Sink(str(self._record)) as record:
            record.write(self._proof)
        shutil.rmtree(self._parts, ignore_errors=True)


def _renamed(source: str, target: str) -> bool:
    """Whether the target's suffix was chosen, rather than taken from a source that may be misnamed."""
    return Path(source).suffixes[-2:] != Path(target).suffixes[-2:]
