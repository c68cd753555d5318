from __future__ import annotations

from typing import Any

from spef.jobs.decon.job import run
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB
from spef_cli.filters import EPS, LAMBDAS, MEMORY, NA, SYMMETRIC, A
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "decon",
    NA,
    A,
    Parameter("gap", str, "samples skipped before the first coefficient, or a time such as 24ms", "0"),
    MEMORY._replace(help=MEMORY.help + ", or auto", default="100,20; helix: 4 for each coefficient"),
    EPS,
    *LAMBDAS,
    SYMMETRIC,
    KEY,
    Parameter("inv", bool, "rebuild the data from a residual made with the same parameters", "n"),
    Parameter("pattern", str, "learn the filter on this file, and apply it to the input as a linear operator"),
    Parameter("adj", bool, "apply that operator's adjoint", "n"),
    Parameter("pef", str, "write the coefficients at every sample to this file"),
    Parameter("method", str, "stream; or by least squares: stationary, window or weighted, damped by eps=", "stream"),
    Parameter("window", str, "samples in the window of those last two, or a time", "10 for each coefficient"),
    Parameter("save", str, "write the filter's state at the end to this file"),
    Parameter("resume", str, "start from this saved state"),
    Parameter(
        "join", str, "what the next piece adds: traces, or time on every trace", "time for 1-D data, else traces"
    ),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """prediction-error residual, its inverse, or the filter as a linear operator

    Examples:
      spef-decon < line.sgy > residual.sgy
      spef-decon shots.su gap=24ms na=120ms key=fldr -o deghosted.su
      spef-decon inv=y < residual.sgy > line.sgy
    """
    run(say=main.say, **options)
