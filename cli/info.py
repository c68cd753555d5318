from __future__ import annotations

from typing import Any

from spef.jobs.info import run
from spef_cli.files import INPUT, KEY, UNUSED_JOBS, VERB
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "info",
    Parameter("json", bool, "print JSON for scripts", "n"),
    KEY,
    *INPUT,
    UNUSED_JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """describe a file: format, shape, gathers, dead and suspect traces, NaNs, amplitudes, clipping and oddities

    Suspect traces are noisy, spiky, reversed or weak, and are numbered from 1. spef-despike mends them,
    and makes the weak ones dead for spef-interp to fill.

    Example:
      spef-info line.sgy
    """
    print(run(**options))
