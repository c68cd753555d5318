from __future__ import annotations

import gc
import os
from typing import Any

from spef.base.errors import DataError, ParameterError
from spef.jobs.batch.job import batch
from spef_cli.files import VERB
from spef_cli.parameters import Parameter, given
from spef_cli.program import program


@program(
    "batch",
    Parameter("run", str, "spef programs and their parameters, joined by |; no shell sees them", "spef-decon"),
    Parameter("output", str, "a folder; for one input, a file or a folder"),
    Parameter("split", bool, "run parts of a file side by side; y fails if that is unsafe", "when it is safe"),
    Parameter("key", str, "split where this header word changes, or fail", "the programs' own key="),
    Parameter("chunk", float, "MiB in a part", "a 16th of the file, from 2 to 256"),
    Parameter("workers", int, "single-threaded workers in the local cluster", "the CPUs allowed", "Running"),
    Parameter("jobs", int, "the same as workers=", "", "Running"),
    Parameter("scheduler", str, "the address of a running dask scheduler to use instead", "", "Running"),
    VERB,
    inputs="INPUT ... -o OUTPUT",
)
def main(inputs: list[str], output: str | None, verb: bool | None, jobs: int | None, **options: Any) -> None:
    """run a pipeline over many files, or over the gathers of one, on a dask cluster

    Run again, it skips what is done.

    Examples:
      spef-batch lines/*.sgy run="spef-interp | spef-decon" -o processed/
      spef-batch shots.sgy run="spef-denoise key=fldr" scheduler=tcp://127.0.0.1:8786 -o clean.sgy
    """
    if not inputs or not output:
        raise ParameterError("name the input files, and with -o the folder or file for the output")
    outcomes = batch(
        inputs, output, **given({"workers": jobs}) | given(options), verb=os.isatty(2) if verb is None else verb
    )
    gc.collect()  # frees the cluster's semaphores, which the quick exit would leave to be reported as leaks
    failed = {source: outcome for source, outcome in outcomes.items() if outcome.startswith("failed")}
    for source, outcome in failed.items():
        main.say(f"{source} {outcome}")
    counts = [*outcomes.values()]
    summary = f"{counts.count('done')} done, {counts.count('skipped')} skipped, {len(failed)} failed"
    if failed:
        raise DataError(summary)
    main.say(summary)
