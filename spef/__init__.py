"""Streaming prediction-error filters. Arrays are (..., traces, samples); parameters list axis 1, time, first."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING

from spef.errors import DataError, ParameterError, SpefError, SpefWarning

if TYPE_CHECKING:
    from spef.conversion import convert
    from spef.deconvolution import decon, operator
    from spef.denoising import denoise
    from spef.extrapolation import extrap
    from spef.filter import Filter
    from spef.inspection import info
    from spef.interpolation import interp
    from spef.pictures import plot
    from spef.synthesis import synth
    from spef.walking import paths
    from spef_cli.jobs import batch

__version__ = "1.0.0"
__all__ = [
    "DataError",
    "Filter",
    "ParameterError",
    "SpefError",
    "SpefWarning",
    "batch",
    "convert",
    "decon",
    "denoise",
    "extrap",
    "info",
    "interp",
    "operator",
    "paths",
    "plot",
    "synth",
]

# Imported on first use, so that a program loads only its own method.
_MODULES = {
    "Filter": "filter",
    "convert": "conversion",
    "decon": "deconvolution",
    "denoise": "denoising",
    "extrap": "extrapolation",
    "info": "inspection",
    "interp": "interpolation",
    "operator": "deconvolution",
    "paths": "walking",
    "plot": "pictures",
    "synth": "synthesis",
}


def __getattr__(name: str) -> object:
    if name == "batch":  # it runs the programs, so it lives with them
        return importlib.import_module("spef_cli.jobs").batch
    if name not in _MODULES:
        raise AttributeError(f"module 'spef' has no attribute {name!r}")
    return getattr(importlib.import_module(f"spef.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
