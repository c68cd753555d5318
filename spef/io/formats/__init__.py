"""The file formats."""

import importlib
from typing import Any

FORMAT_ALIASES = {"miniseed": "mseed", **dict.fromkeys(("h5", "hdf5", "dasdae", "dascore"), "das")}


def format_module(name: str) -> Any:
    """Each is imported on first use."""
    return importlib.import_module(f"spef.io.formats.{name}")
