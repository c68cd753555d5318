from __future__ import annotations

from typing import Any

from spef.jobs.batch.job import run_program
from spef_cli.files import VERB
from spef_cli.parameters import Parameter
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
def main(**options: Any) -> None:
    """run a pipeline over many files, or over the gathers of one, on a dask cluster

    Run again, it skips what is done.

    Examples:
      spef-batch lines/*.sgy run="spef-interp | spef-decon" -o processed/
      spef-batch shots.sgy run="spef-denoise key=fldr" scheduler=tcp://127.0.0.1:8786 -o clean.sgy
    """
    run_program(say=main.say, **options)
