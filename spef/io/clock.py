"""The date and time at which a recording starts, kept as whole nanoseconds since 1970, in UTC."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence

import numpy as np

from spef.io.layout import Axis

START = "start_time"
"""The key that gives the date and time at which axis 1 is zero."""
SECOND = 10**9
UTC = 4
"""SEG-Y's code for it."""


def text(moment: int) -> str:
    return np.datetime_as_string(np.datetime64(moment, "ns")).rstrip("0").rstrip(".") + "Z"


def start_of(axis: Axis, keys: Mapping[str, str]) -> int | None:
    """The first sample's, if the keys give a date."""
    try:
        zero = np.datetime64(keys.get(START, "").removesuffix("Z"), "ns")
    except (ValueError, OverflowError):
        return None
    return None if np.isnat(zero) else int(zero.astype(np.int64)) + origin_of(axis)


def origin_of(axis: Axis) -> int:
    return round((axis.o or 0) * (axis.unit_in_seconds or 0) * SECOND)


def to_header(moment: int) -> tuple[list[int], float]:
    """A trace header's date words, and the milliseconds that are left for its delay."""
    seconds, rest = divmod(moment, SECOND)
    date = time.gmtime(seconds)
    return [date.tm_year, date.tm_yday, date.tm_hour, date.tm_min, date.tm_sec, UTC], rest / 1e6


def from_header(date: Sequence[int]) -> int | None:
    year, day, hour, minute, second = date[:5]
    if not (1900 <= year <= 2200 and 1 <= day <= 366 and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return None
    days = int(np.datetime64(str(year), "D").astype(np.int64)) + day - 1
    return (((days * 24 + hour) * 60 + minute) * 60 + second) * SECOND
