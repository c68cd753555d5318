"""Runs tasks on dask.distributed."""

from __future__ import annotations

import contextlib
import functools
import logging
import os
import warnings
from collections.abc import Iterator
from typing import Any

from spef.base.errors import SpefError, SpefWarning, import_extra
from spef.jobs.batch import pipeline
from spef.jobs.batch.parts import Part, Split
from spef.jobs.batch.pipeline import Stage
from spef.jobs.batch.task import Task


@contextlib.contextmanager
def connect(scheduler: str | None, workers: int) -> Iterator[Any]:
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


def _run_part(stages: list[Stage], source: str | Part, target: str, folder: str) -> tuple[str | None, list[str]]:
    """On a worker. Returns the error, if any, and the warnings."""
    try:
        return None, pipeline.execute(stages, source if isinstance(source, str) else source.pieces(), target, folder)
    except (SpefError, OSError) as error:
        return str(error) + ("" if isinstance(source, str) else f" (counting from trace {source.trace + 1})"), []


def _join(split: Split, results: list[str], target: str) -> tuple[str | None, list[str]]:
    try:
        split.join(results, target)
    except (SpefError, OSError) as error:
        return str(error), []
    return None, []


def run_tasks(client: Any, jobs: dict[str, Task], verb: bool) -> dict[str, str]:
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
