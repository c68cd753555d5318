"""The spef programs."""

import gc
import os
import sys

if "numpy" not in sys.modules:  # else this is someone's own process, reading the programs' help
    # What spef.base.blas does for the library. Set before numpy loads, it also saves starting the threads.
    os.environ.update(
        dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    )
    gc.set_threshold(100_000)  # start-up is most of a small job

PROGRAMS = (
    "decon",
    "interp",
    "extrap",
    "paths",
    "denoise",
    "despike",
    "subtract",
    "synth",
    "convert",
    "info",
    "plot",
    "batch",
)
