"""Handing a set of parameters on without spelling it out again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from spef.base import units

FLAGS = frozenset(
    {
        "adj", "balance", "check", "cube", "difference", "helix", "inv", "json", "prediction", "renumber", "reverse",
        "separate", "split", "stripes", "symmetric", "verb",
    }
)  # fmt: skip
"""The parameters that are yes or no. In Python "n" is true, so each is read as the command line would read it."""


def given(values: Mapping[str, Any], *leave_out: str) -> dict[str, Any]:
    """The values that are not None. A public function's first line passes `locals()`, which holds its arguments."""
    return from_words({name: value for name, value in values.items() if value is not None and name not in leave_out})


def from_words(values: Mapping[str, Any]) -> dict[str, Any]:
    """With flags as True or False, and the time step in seconds, however they were spelt."""
    plain = {name: units.flag(name, v) if name in FLAGS and v is not None else v for name, v in values.items()}
    if isinstance(plain.get("d1"), str):
        plain["d1"] = units.number("d1", plain["d1"], 1, time=True)
    return plain


def take(options: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """Remove from `options` the keyword-only parameters of `function`, and return them."""
    return {name: options.pop(name) for name in function.__kwdefaults__ or () if name in options}
