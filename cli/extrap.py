from __future__ import annotations

from typing import Any

from spef.jobs.extrap import run
from spef_cli.files import INPUT, KEY, OUTPUT, UNUSED_JOBS, VERB
from spef_cli.filters import EPS, MEMORY, A
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "extrap",
    Parameter("right", int, "traces to add after each gather", "10, if nothing else is asked"),
    Parameter("left", int, "traces to add before it", "0"),
    Parameter("bottom", str, "samples to add to each trace, or a time such as 200ms", "0"),
    Parameter("damp", float, "at each new trace, lag (i, j) shrinks by (1 - damp)^(|i| + |j|)", "0.005"),
    Parameter("method", str, "local: filters by local least squares; rows: streamed, as Sarkar's", "local"),
    A._replace(help="box of the filter, in samples and traces", default="15,3; rows: 11,3"),
    MEMORY._replace(help="for rows: traces that each time's filter remembers", default="2 for each coefficient"),
    EPS,
    KEY._replace(default="iline in a 3-D survey"),
    *INPUT,
    *OUTPUT,
    UNUSED_JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """extend data past their edges

    Example:
      spef-extrap left=20 right=20 bottom=200ms < stack.sgy > wider.sgy
    """
    run(**options)
