"""Runs a pipeline over files on dask.distributed, and remembers what is done."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import shutil
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from spef import __version__
from spef.base import units
from spef.base.errors import ParameterError, SpefError, SpefWarning, import_extra
from spef.base.threads import thread_count
from spef.io import opening as io
from spef.io.layout import Destination
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.jobs.batch import pipeline, splitting
from spef.jobs.batch.pipeline import Stage
from spef.jobs.batch.splitting import Part, Split, Unsplittable

RECORDS = ".spef-batch"
"""A folder beside the outputs, for unfinished parts and the record of finished files."""
SUFFIXES = {"segy": ".sgy", "su": ".su", "rsf": ".rsf", "npy": ".npy", "raw": ".f32"}


def _status(path: str) -> tuple[str, int, int] | None:
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return os.path.realpath(path), status.st_size, status.st_mtime_ns
    return None


def _run_part(stages: list[Stage], source: str | Part, target: str, folder: str) -> tuple[str | None, list[str]]:
    """On a worker. Returns the error, if any, and the warnings."""
    try:
        return None, pipeline.execute(stages, source if isinstance(source, str) else source.pieces(), target, folder)
    except (SpefError, OSError) as error:
        return str(error) + ("" if isinstance(source, str) else f" (counting from trace {source.trace + 1})"), []


class _Job:
    """One input and its output."""

    def __init__(
        self, source: str, target: str, stages: list[Stage], key: str | None, split: bool | None, size: int | None
    ) -> None:
        self.target = os.path.abspath(target)
        with (
            warnings.catch_warnings(action="ignore"),
            io.open_reader(os.path.abspath(source), splitting.description(stages[0])) as reader,
        ):
            named = io.output_format(Destination(target), "")
            if (
                named not in ("", reader.layout.format)
                and not any("oformat" in s.options for s in stages)
                and _renamed(source, target)
            ):
                stages = [*stages[:-1], stages[-1]._replace(options=stages[-1].options | {"oformat": named})]
            self.split, self.note = self._plan(reader, stages, key, split, size)
            files = [source, reader.source.path or source]
        for path in [stage.options[name] for stage in stages for name in pipeline.SIDE_INPUTS if name in stage.options]:
            files.append(path)
            with contextlib.suppress(SpefError), warnings.catch_warnings(action="ignore"), io.open_reader(path) as side:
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


def _targets(sources: list[str], output: str, stages: list[Stage]) -> list[str]:
    formats = [stage.options["oformat"] for stage in stages if "oformat" in stage.options]
    if len(sources) == 1 and not os.path.isdir(output) and not output.endswith(os.sep):
        targets = [output]
    else:
        names = [Path(Path(source).name) for source in sources]
        suffix = SUFFIXES[units.choice("oformat", formats[-1], list(SUFFIXES))] if formats else None
        targets = [os.path.join(output, name.with_suffix(suffix) if suffix else name) for name in names]
    real = [os.path.realpath(target) for target in targets]
    if len(set(real)) < len(real):
        raise ParameterError("two inputs have one name, so their outputs would too; run them apart")
    if clash := set(real) & {os.path.realpath(source) for source in sources}:
        raise ParameterError(f"{clash.pop()} is an input; a job that is run again would filter it twice")
    return targets


@contextlib.contextmanager
def _client(scheduler: str | None, workers: int) -> Iterator[Any]:
    distributed = import_extra("distributed", "cluster")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        cluster = scheduler or stack.enter_context(
            distributed.LocalCluster(
                n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False}, memory_limit=0, silence_logs=logging.CRITICAL,
            )
        )  # fmt: skip
        try:
            client = stack.enter_context(distributed.Client(cluster, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise SpefError(f"cannot reach scheduler={scheduler}: {error}") from None
        yield client


def batch(
    inputs: io.Path | Sequence[io.Path],
    output: io.Path,
    *,
    run: str = "spef-decon",
    key: str | None = None,
    split: bool | None = None,
    chunk: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    verb: bool = False,
) -> dict[str, str]:
    """Run the pipeline `run` on each input. The keywords are spef-batch's.

    Returns for each input "done", "skipped", or "failed: " and the cause. A script that starts a local cluster
    needs the usual `if __name__ == "__main__":` guard.
    """
    sources = [os.fspath(path) for path in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]
    stages, size = pipeline.parse(run), None if chunk is None else max(1, round(units.number("chunk", chunk) * 2**20))
    if scheduler:
        units.refuse("scheduler=", workers=workers)
    count = units.whole("workers", thread_count(None) if workers is None else workers, least=1)
    outcomes, jobs = dict.fromkeys(sources, "skipped"), {}
    for source, target in zip(sources, _targets(sources, os.fspath(output), stages), strict=True):
        try:
            job = _Job(source, target, stages, key, split, size)
            if not job.is_done:
                job.prepare()
                jobs[source] = job
        except (SpefError, OSError) as error:
            if isinstance(error, ParameterError) and len(sources) == 1:
                raise
            outcomes[source] = f"failed: {error}"
    if len(sources) == 1 and jobs and jobs[sources[0]].note:
        warnings.warn(f"{sources[0]} is {jobs[sources[0]].note}", SpefWarning, stacklevel=2)
    if jobs:
        with _client(scheduler, min(count, sum(len(job.waiting) or 1 for job in jobs.values()))) as client:
            outcomes |= _run_jobs(client, jobs, verb)
    return outcomes


def _join(split: Split, results: list[str], target: str) -> tuple[str | None, list[str]]:
    try:
        split.join(results, target)
    except (SpefError, OSError) as error:
        return str(error), []
    return None, []


def _run_jobs(client: Any, jobs: dict[str, _Job], verb: bool) -> dict[str, str]:
    from distributed import as_completed
    from tqdm import tqdm

    running, tasks = as_completed(loop=client.loop), {}

    def submit(source: str, target: str, function: Any, *arguments: Any) -> None:
        # Bound beforehand, since dask would otherwise look inside the arguments for tasks of its own.
        future = client.submit(functools.partial(function, *arguments), pure=False)
        tasks[future] = source, target
        running.add(future)

    def join(source: str) -> None:
        job = jobs[source]
        submit(source, job.target, _join, job.split, list(job.tasks), job.target)

    for source, job in jobs.items():
        for target in [path for path in job.tasks if path in job.waiting]:
            submit(source, target, _run_part, job.stages, job.tasks[target], target, os.getcwd())
        if not job.waiting:
            join(source)

    outcomes: dict[str, str] = {}
    total = sum(len(job.waiting) + bool(job.split) for job in jobs.values())
    for future in tqdm(running, total=total, unit=" tasks", disable=not verb):
        source, target = tasks.pop(future)
        job = jobs[source]
        try:
            failure, said = future.result()
        except Exception as error:
            failure, said = f"the cluster lost this task: {type(error).__name__}: {error}", []
        for line in said:
            warnings.warn(f"{source}: {line.replace(': warning:', ':')}", SpefWarning, stacklevel=2)
        if failure:
            outcomes.setdefault(source, f"failed: {failure}")
        elif target == job.target:
            job.finish()
            outcomes[source] = "done"
        else:
            job.waiting.remove(target)
            if not job.waiting:
                join(source)
    return outcomes
