"""convert between SEG-Y, SU, RSF, .npy, raw, miniSEED and fibre formats

Several inputs are one recording, joined in time.

Examples:
  spef-convert line.sgy -o line.rsf
  spef-convert line.rsf headers=line.sgy -o processed.sgy
  spef-convert fibre/*.h5 -o hour.rsf
"""

from spef.base.parameters import Program, second_input
from spef.programs._shared import INPUT, OUTPUT, UNUSED_JOBS, VERB

PROGRAM = Program(
    __doc__,
    second_input("headers", "a file of the same shape whose headers and format the samples are put under"),
    *INPUT,
    *OUTPUT,
    UNUSED_JOBS,
    VERB,
)
