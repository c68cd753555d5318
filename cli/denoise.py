from __future__ import annotations

from typing import Any

from spef.jobs.denoise import run
from spef_cli.files import CUBE, INPUT, JOBS, KEY, OUTPUT, VERB
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "denoise",
    Parameter("method", str, "wiener judges the noise locally, in two stages; stream is faster, in one", "wiener"),
    Parameter("a", str, "the filter's extent in samples, traces and sections, centred on the output", "11,9,3"),
    Parameter("gap", int, "nearest traces left out on each side, for noise that they share", "found; stream: 0"),
    Parameter("memory", float, "traces that the filter remembers", "20; 60 for shared noise"),
    Parameter("strength", float, "scales the estimate of the noise; more removes more", "1"),
    Parameter("stripes", bool, "remove what all traces share at each time", "n"),
    Parameter("noise", str, "write what was removed to this file"),
    KEY,
    CUBE,
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """attenuate random noise by prediction from the traces on both sides

    Example:
      spef-denoise stack.sgy noise=removed.sgy -o clean.sgy
      spef-denoise fibre.sgy stripes=y -o clean.sgy
    """
    run(**options)
