"""describe a file: format, shape, gathers, channels, gaps, dead and suspect traces, amplitudes and oddities

Suspect traces are noisy, spiky, reversed or weak, and are numbered from 1. spef-despike mends them,
and makes the weak ones dead for spef-interp to fill.

Example:
  spef-info line.sgy
"""

from spef.base.parameters import Parameter, Program
from spef.programs._shared import INPUT, KEY, UNUSED_JOBS, VERB

PROGRAM = Program(
    __doc__,
    Parameter("json", bool, "print JSON for scripts", "n"),
    KEY,
    *INPUT,
    UNUSED_JOBS,
    VERB,
    is_filter=False,
)
