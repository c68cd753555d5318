"""Handing a set of parameters on without spelling it out again."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any


def given(values: Mapping[str, Any], *leave_out: str) -> dict[str, Any]:
    """The values that are not None. A public function's first line passes `locals()`, which holds its arguments."""
    return {name: value for name, value in values.items() if value is not None and name not in leave_out}


def take(options: dict[str, Any], function: Callable[..., Any]) -> dict[str, Any]:
    """Remove from `options` the keyword-only parameters of `function`, and return them."""
    return {name: options.pop(name) for name in function.__kwdefaults__ or () if name in options}
