"""spef-batch."""

from __future__ import annotations

import gc
import os
from pathlib import Path
from typing import Any

from spef.base import units
from spef.base.errors import DataError, ParameterError, SpefError, warn_user
from spef.base.threads import thread_count
from spef.io import outputs
from spef.io.layout import Destination
from spef.jobs.batch import pipeline
from spef.jobs.batch.cluster import connect, run_tasks
from spef.jobs.batch.pipeline import Stage
from spef.jobs.batch.task import FileJob
from spef.jobs.files import Say

ENDINGS = {"segy": ".sgy", "su": ".su", "rsf": ".rsf", "npy": ".npy", "raw": ".f32", "mseed": ".mseed", "das": ".h5"}


def _targets(sources: list[str], output: str, stages: list[Stage]) -> list[str]:
    formats = [stage.options["oformat"] for stage in stages if "oformat" in stage.options]
    if len(sources) == 1 and not os.path.isdir(output) and not output.endswith(os.sep):
        targets = [output]
    else:
        names = [Path(Path(source).name) for source in sources]
        names = [name.with_suffix(".rsf") if outputs.is_unwritten(name) else name for name in names]
        suffix = ENDINGS[outputs.output_format(Destination(oformat=formats[-1]), "")] if formats else None
        targets = [os.path.join(output, name.with_suffix(suffix) if suffix else name) for name in names]
    real = [os.path.realpath(target) for target in targets]
    if len(set(real)) < len(real):
        raise ParameterError("two inputs have one name, so their outputs would too; run them apart")
    if clash := set(real) & {os.path.realpath(source) for source in sources}:
        raise ParameterError(f"{clash.pop()} is an input; a job that is run again would filter it twice")
    return targets


def outcomes_of(
    sources: list[str], output: str, run: str = "spef-decon", key: str | None = None, split: bool | None = None,
    chunk: float | None = None, workers: int | None = None, scheduler: str | None = None, verb: bool = False,
) -> dict[str, str]:  # fmt: skip
    """For each input "done", "skipped", or "failed: " and the cause."""
    stages, size = pipeline.parse(run), None if chunk is None else max(1, round(units.number("chunk", chunk) * 2**20))
    if scheduler:
        units.refuse("scheduler=", workers=workers)
    count = units.whole("workers", thread_count(None) if workers is None else workers, least=1)
    outcomes, jobs = dict.fromkeys(sources, "skipped"), {}
    for source, target in zip(sources, _targets(sources, output, stages), strict=True):
        try:
            job = FileJob(source, target, stages, key, split, size)
            if not job.is_done:
                job.prepare()
                jobs[source] = job
        except (SpefError, OSError) as error:
            if isinstance(error, ParameterError) and len(sources) == 1:
                raise
            outcomes[source] = f"failed: {error}"
    if len(sources) == 1 and jobs and jobs[sources[0]].note:
        warn_user(f"{sources[0]} is {jobs[sources[0]].note}")
    if jobs:
        with connect(scheduler, min(count, sum(len(job.waiting) or 1 for job in jobs.values()))) as client:
            outcomes |= run_tasks(client, jobs, verb)
    return outcomes


def run(inputs: list[str], say: Say, output: str | None = None, jobs: int | None = None, **options: Any) -> None:
    if not inputs or not output:
        raise ParameterError("name the input files, and with -o the folder or file for the output")
    options.setdefault("workers", jobs)
    outcomes = outcomes_of(inputs, output, **options)
    gc.collect()  # frees the cluster's semaphores, which the quick exit would leave to be reported as leaks
    failed = {source: outcome for source, outcome in outcomes.items() if outcome.startswith("failed")}
    for source, outcome in failed.items():
        say(f"{source} {outcome}")
    counts = [*outcomes.values()]
    summary = f"{counts.count('done')} done, {counts.count('skipped')} skipped, {len(failed)} failed"
    if failed:
        raise DataError(summary)
    say(summary)
