from __future__ import annotations

from typing import Any

from spef.jobs.convert import run
from spef_cli.files import INPUT, OUTPUT, UNUSED_JOBS, VERB
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "convert",
    Parameter("headers", str, "a file of the same shape whose headers and format the samples are put under"),
    *INPUT,
    *OUTPUT,
    UNUSED_JOBS,
    VERB,
    inputs="[INPUT ...]",
)
def main(**options: Any) -> None:
    """convert between SEG-Y, SU, RSF, .npy, raw, miniSEED and fibre formats

    Several inputs are one recording, joined in time.

    Examples:
      spef-convert line.sgy -o line.rsf
      spef-convert line.rsf headers=line.sgy -o processed.sgy
      spef-convert fibre/*.h5 -o hour.rsf
    """
    run(**options)
