"""Lets spef-batch ask the programs what their words mean: JSON commands on stdin, their keywords on stdout."""

from __future__ import annotations

import importlib
import json
import sys
from typing import Any

from spef.base.errors import ParameterError


def keywords(name: str, words: list[str]) -> dict[str, Any] | str:
    """Or the error, as text."""
    try:
        return importlib.import_module(f"spef_cli.{name}").main.parse(words)
    except ParameterError as error:
        return str(error)


if __name__ == "__main__":
    json.dump([keywords(name, words) for name, words in json.load(sys.stdin)], sys.stdout)
