"""The spef programs."""

import gc
import os
import sys

# Both shorten start-up, which is most of a small job. spef runs its own threads, not the BLAS's.
if "numpy" not in sys.modules:  # else this is someone's own process, calling spef.batch
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)

PROGRAMS = ("decon", "interp", "extrap", "paths", "denoise", "synth", "convert", "info", "plot", "batch")
