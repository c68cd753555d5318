"""Parameter values as users give them: numbers, comma-separated lists and times."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spef.base.errors import ParameterError, warn_user

Length = int | str
"""A number of samples, or a time such as "24ms"."""
Lengths = float | str | Sequence[float | str]
Seconds = float | str
"""A number, or a time with its unit such as "4ms"."""
Flag = bool | str
"""True or False, or a word such as "y"."""

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
YES = ("y", "yes", "true", "t", "1", "on")
NO = ("n", "no", "false", "f", "0", "off")


class Depth(NamedTuple):
    """A step along a trace that is a length."""

    step: float
    unit: str

    def __str__(self) -> str:
        return f"{self.step!r}{self.unit}"


def step(value: Any) -> float | Depth:
    """d1=: seconds, a time with its unit, or a length with its unit."""
    length = re.fullmatch(r"(.*[\d.])\s*(m|km|ft)", str(value).strip())
    size = number("d1", length[1] if length else value, 1, time=True)
    if not size:
        raise ParameterError(f"d1={value}: the step must be positive")
    return Depth(size, length[2]) if length else size


def number(name: str, value: Any, d1: float | None = None, *, time: bool = False) -> float:
    """A finite number that is not negative. With `time`, it may be a time, which becomes samples."""
    scale = 1.0
    digits = value
    if time and isinstance(value, str) and (match := re.fullmatch(r"(.*[\d.])\s*(s|ms|us|ns)", value.strip())):
        if isinstance(d1, Depth) or not d1 or d1 < 0:
            raise ParameterError(f"{name}={value}: the time step is unknown; give d1= in seconds, or use samples")
        digits, scale = match[1], SECONDS[match[2]] / d1
    try:
        result = float(digits) * scale
    except (TypeError, ValueError):
        raise ParameterError(f"{name}={value}: not a number" + " of samples, nor a time like 24ms" * time) from None
    if not 0 <= result < math.inf:
        raise ParameterError(f"{name}={value}: must be finite and not negative")
    return result


def whole(name: str, value: Any, d1: float | None = None, *, time: bool = False, least: int = 0) -> int:
    exact = number(name, value, d1, time=time)
    if exact != round(exact) and not str(value).strip().endswith("s"):
        raise ParameterError(f"{name}={value}: must be a whole number")
    if exact > 2**53:
        raise ParameterError(f"{name}={value}: too large")
    if round(exact) < least:
        raise ParameterError(f"{name}={value}: must be at least {least}" + " sample" * time)
    if exact and not round(exact):
        warn_user(f"{name}={value} rounds to 0 samples at a time step of {d1:g} s; if that step is wrong, give d1=")
    return round(exact)


def share(name: str, value: Any, rule: str = "a share is between 0 and 1") -> float:
    if (found := number(name, value)) > 1:
        raise ParameterError(f"{name}={value}: {rule}")
    return found


def per_axis(name: str, value: Any, most: int = 3) -> list[Any]:
    items = value.split(",") if isinstance(value, str) else list(value) if np.ndim(value) else [value]
    if not 1 <= len(items) <= most:
        raise ParameterError(f"{name}={','.join(map(str, items))}: give one number per axis, {most} at most")
    return items


def flag(name: str, value: Any) -> bool:
    """True or False, also when spelt as on the command line. None is no."""
    word = "n" if value is None else str(value).strip().lower()
    if word not in YES + NO:
        raise ParameterError(f"{name}={value}: give y or n")
    return word in YES


def choice(name: str, value: str, allowed: Sequence[str]) -> str:
    if value not in allowed:
        raise ParameterError(f"{name}={value}: choose from {', '.join(allowed)}")
    return value


def refuse(context: str, **given: Any) -> None:
    """Stop if any of these parameters was given, since `context` cannot honour it."""
    for name, value in given.items():
        if value is not None and value is not False:
            raise ParameterError(f"{name}= does not go with {context}; leave one of them out")
