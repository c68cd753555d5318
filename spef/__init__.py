"""Streaming prediction-error filters. Arrays are (..., traces, samples); parameters list axis 1, time, first."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from spef.base.errors import DataError, ParameterError, SpefError, SpefWarning

if TYPE_CHECKING:
    from spef.io.traces import Traces
    from spef.jobs.batch.job import batch
    from spef.jobs.convert import convert
    from spef.jobs.info import info
    from spef.jobs.objects.storage import gathers, read, write
    from spef.jobs.plot.job import plot
    from spef.methods.decon.function import decon
    from spef.methods.decon.pattern import operator
    from spef.methods.denoise import denoise
    from spef.methods.despike.function import despike
    from spef.methods.extrap.function import extrap
    from spef.methods.interp.function import interp
    from spef.methods.paths.walker import paths
    from spef.methods.subtract.function import subtract
    from spef.methods.synth.function import synth
    from spef.streaming.filter import Filter

__version__ = "1.1.0"
__all__ = [
    "DataError",
    "Filter",
    "ParameterError",
    "SpefError",
    "SpefWarning",
    "Traces",
    "batch",
    "convert",
    "decon",
    "denoise",
    "despike",
    "extrap",
    "gathers",
    "info",
    "interp",
    "operator",
    "paths",
    "plot",
    "read",
    "subtract",
    "synth",
    "write",
]

# Imported on first use, so that a program loads only its own method.
_MODULES = {
    "Filter": "streaming.filter",
    "Traces": "io.traces",
    **dict.fromkeys(("gathers", "read", "write"), "jobs.objects.storage"),
    "batch": "jobs.batch.job",
    "convert": "jobs.convert",
    "decon": "methods.decon.function",
    "denoise": "methods.denoise",
    "despike": "methods.despike.function",
    "extrap": "methods.extrap.function",
    "info": "jobs.info",
    "interp": "methods.interp.function",
    "operator": "methods.decon.pattern",
    "paths": "methods.paths.walker",
    "plot": "jobs.plot.job",
    "subtract": "methods.subtract.function",
    "synth": "methods.synth.function",
}


def __getattr__(name: str) -> object:
    if name not in _MODULES:
        raise AttributeError(f"module 'spef' has no attribute {name!r}")
    found = getattr(importlib.import_module(f"spef.{_MODULES[name]}"), name)
    if not isinstance(found, type):
        found = importlib.import_module("spef.jobs.objects.functions").public(name, found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
