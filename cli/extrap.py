from __future__ import annotations

from typing import Any

from spef.jobs.extrap import run
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB
from spef_cli.filters import EPS, MEMORY, A
from spef_cli.parameters import Parameter
from spef_cli.program import program


@program(
    "extrap",
    Parameter("right", int, "traces to add after each gather", "10, if nothing else is asked"),
    Parameter("left", int, "traces to add before it", "0"),
    Parameter("bottom", str, "samples to add to each trace, or a time such as 200ms", "0"),
    Parameter("damp", float, "new trace k fades by (1 - damp)^(k (k + 1) / 2)", "0.001; rows and bottom: 0.005"),
    Parameter("method", str, "local: along the events' curves; rows: streamed filters, as Sarkar's", "local"),
    A._replace(help="box of the filter, in samples and traces", default="9,3; rows: 11,3"),
    MEMORY._replace(help="for rows: traces that each time's filter remembers", default="2 for each coefficient"),
    EPS,
    KEY,
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(**options: Any) -> None:
    """extend data past their edges

    Events keep their curvature and strength. Offsets in the headers, or on an axis labelled offset, guide them.

    Examples:
      spef-extrap left=10 key=fldr < shots.sgy > with_near_offsets.sgy
      spef-extrap left=20 right=20 bottom=200ms < stack.sgy > wider.sgy
    """
    run(**options)
