"""What ObsPy leaves out of a SAC header, or rounds."""

from __future__ import annotations

import os
import re
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np

from spef.base.errors import DataError
from spef.io import clock
from spef.io.coordinates import texts
from spef.io.layout import Coordinate

HEADER_BYTES = 632
FOOTER_BYTES = 176
"""Version 7 repeats 22 of the header's numbers after the samples, as doubles. DELTA and B come first."""
REFERENCE_RESOLUTION = 1_000_000
"""In nanoseconds. A begin time under this only holds the digits that the reference time cannot."""
REFERENCE = ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec", "nzmsec")
_IN_THE_MODEL = re.compile(
    r"delta|odelta|b|e|npts|scale|dep(min|max|men)|nz.*|nvhdr|iftype|iztype|l(even|pspol|ovrok|calda)"
    r"|k(stnm|cmpnm|netwk|hole)|unused.*|internal.*"
)
"""The words that the axes, the names or the samples already tell."""


def step_of(stats: Any) -> float:
    """ObsPy rounds DELTA to microseconds. This is the plainest step or rate that float32 stores as DELTA."""
    stored = stats.sac.get("delta", 0)
    if not abs(stored - stats.delta) <= 5.1e-7:  # it has been resampled since
        return float(stats.delta)
    if float(np.float32(stored)) != float(stored):  # version 7's own
        return float(stored)
    plainer = (step for digits in range(1, 7) for step in _roundings(float(stored), digits))
    return next((step for step in plainer if abs(step - stored) <= np.spacing(np.float32(stored))), float(stored))


def _roundings(step: float, digits: int) -> tuple[float, float]:
    return float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}")


def reference_of(stats: Any) -> int | None:
    """The moment from which the begin time counts. Without one, ObsPy counts from 1970."""
    if "sac" not in stats:
        return None
    date = [int(stats.sac.get(name, -1)) for name in REFERENCE]
    date[0] += 1900 * (0 <= date[0] < 100)  # as ObsPy reads SAC's years of two digits
    moment = clock.from_header(date)
    return 0 if moment is None else moment + date[5] * REFERENCE_RESOLUTION


def coordinates_of(channels: Sequence[Any]) -> dict[str, Coordinate]:
    """The places of the stations and the event, the picks, and whatever else is defined."""
    headers = [stats.get("sac", {}) for stats in channels]
    coordinates = {}
    for name in dict.fromkeys(name for header in headers for name in header if not _IN_THE_MODEL.fullmatch(name)):
        if not name.startswith("k"):
            coordinates[name] = Coordinate((2,), np.array([float(str(h.get(name, "nan"))) for h in headers]))
        elif any(values := [str(header.get(name, "")).strip() for header in headers]):
            coordinates[name] = texts(values)
    return coordinates


def _form(path: str) -> tuple[str, int, int]:
    """The byte order, the header's version, and the bytes up to the end of the samples."""
    with open(path, "rb") as file:
        header = file.read(HEADER_BYTES)
    if len(header) < HEADER_BYTES:
        raise DataError("the SAC header is cut short")
    order = "<" if 0 < struct.unpack_from("<i", header, 304)[0] < 256 else ">"
    version, samples, is_even = struct.unpack_from(order + "i8xi100xi", header, 304)
    if not is_even:
        raise DataError("this SAC file is unevenly sampled, which spef does not support")
    return order, version, HEADER_BYTES + 4 * samples


def require_whole(path: str) -> None:
    _, version, size = _form(path)
    expected, found = size + FOOTER_BYTES * (version == 7), os.path.getsize(path)
    if found != expected:
        cause = "is cut short" if found < expected else "holds more than one series of samples"
        raise DataError(f"this SAC file {cause}: {expected} bytes expected, {found} found")


def take_footer(path: str, stats: Any) -> None:
    """Version 7's exact step and begin time, unless a program that knew only the header has changed that since."""
    order, version, size = _form(path)
    if version == 7:
        step, begin = np.fromfile(path, order + "f8", 2, offset=size).tolist()
        if np.float32(step) == stats.sac.delta:
            stats.sac["delta"] = step
        if np.float32(begin) == stats.sac.get("b"):
            stats.starttime += begin - float(stats.sac.b)
