from __future__ import annotations

import sys
from typing import Any

from spef.jobs.paths import run
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB
from spef_cli.filters import A
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "paths",
    Parameter(
        "path",
        str,
        "a list from nsn, wew, clockwise, anticlockwise and hilbert, each also with -reversed; or a file with "
        "a sample and a trace number, from 0, on each line",
        "all",
    ),
    Parameter("reverse", bool, "walk each path backward", "n"),
    A._replace(help="box of the filter, in samples and traces", default="5,5"),
    Parameter("memory", str, "steps that the filter remembers; auto chooses for each path", "auto"),
    Parameter("eps", str, "a fixed gamma instead, in the data's units, or auto"),
    Parameter("prediction", bool, "write the prediction instead of the residual", "n"),
    Parameter("separate", bool, "write each path's result in turn, instead of their average", "n"),
    Parameter("table", str, "write the statistics to this file as JSON", "a table on stderr"),
    KEY._replace(default="iline in a 3-D survey"),
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """residuals along different paths through a 2-D grid, compared and averaged

    Examples:
      spef-paths < stack.rsf > residual.rsf
      spef-paths stack.sgy path=nsn,clockwise eps=auto separate=y table=paths.json -o each.sgy
    """
    if table := run(**options):
        print(table, file=sys.stderr, flush=True)
