from __future__ import annotations

from typing import Any

from spef.jobs.plot.job import plot
from spef_cli.files import INPUT, KEY, UNUSED_JOBS
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "plot",
    Parameter("kind", str, "grey, wiggle, graph or spectrum", "grey; graph for a lone trace"),
    Parameter("title", str, "plain text above the picture"),
    Parameter("labels", str, "a name for each panel, separated by commas", "the files' names"),
    Parameter("difference", bool, "add the first input minus the second", "y for two of one shape"),
    Parameter("clip", float, "the amplitude at the end of the scale, for all panels", "from pclip="),
    Parameter("pclip", float, "the same as a percentile of the first input", "99"),
    Parameter("color", str, "a matplotlib colour map", "gray"),
    Parameter("width", float, "in inches", "by the panels"),
    Parameter("height", float, "in inches", "by the panels"),
    Parameter("gather", int, "draw only this gather or section, counting from 1", "all"),
    KEY,
    *INPUT,
    Parameter("output", str, "write this file", "stdout", "Output"),
    Parameter("oformat", str, "png, pdf or svg", "from the suffix, else png", "Output"),
    UNUSED_JOBS,
    UNUSED_JOBS._replace(name="verb", type=bool),
    inputs="[INPUT ...]",
)
def main(
    inputs: list[str], output: str | None = None, jobs: int | None = None, verb: bool | None = None, **options: Any
) -> None:
    """draw sections, wiggles, graphs or spectra; - stands for stdin among several inputs

    Examples:
      spef-decon < line.sgy | spef-plot -o residual.png
      spef-plot line.sgy clean.sgy title="Before and after" -o compare.pdf
    """
    plot(inputs, output, **options)
