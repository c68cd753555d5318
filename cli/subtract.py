from __future__ import annotations

from typing import Any

from spef.jobs.subtract import run
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "subtract",
    Parameter("model", str, "a model of the noise, with the input's size; or several, separated by commas"),
    Parameter(
        "method", str, "match, if the model has the noise's own events; pattern, if only its slopes and band", "match"
    ),
    Parameter(
        "cut", float, "ground roll: the model is the band below this many Hz, of the input unless model= is given"
    ),
    Parameter("noise", str, "write what was removed to this file"),
    Parameter("na", str, "match: the filter's length in samples, or a time", "2 periods of the model"),
    Parameter("memory", str, "match: the samples and traces over which the filter holds", "chosen from the data"),
    Parameter("strength", float, "pattern: scales the noise's power; more removes more", "1"),
    KEY,
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """remove multiples, ground roll or other coherent noise, given an imperfect model of it

    Examples:
      spef-subtract shots.sgy key=fldr model=multiples.sgy noise=removed.sgy -o primaries.sgy
      spef-subtract shots.sgy key=fldr cut=18 -o reflections.sgy
    """
    run(**options)
