"""Opens spef-decon's files, and hands them to the part that runs its method."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import Any

from spef.base import units
from spef.base.errors import warn_user
from spef.base.needs import Needs
from spef.io.layout import Block, Layout
from spef.io.reader import LONGEST_UNCUT_TRACE, Reader
from spef.jobs.decon.least_squares import by_least_squares
from spef.jobs.decon.pattern import convolved
from spef.jobs.decon.record import RECORD, next_record, record_without_inverse
from spef.jobs.decon.setting import Setting
from spef.jobs.decon.streamed import streamed
from spef.jobs.decon.supef import refuse_lags
from spef.jobs.files import Files, Inputs, Say
from spef.methods.decon.function import choose_method
from spef.methods.decon.least_squares import LeastSquares
from spef.methods.decon.streamed import Streamed

STATE = ("save", "resume", "join")
LONE_MEMORY = "100"
"""The default memory along a trace, without the default's share from the trace before."""
CHOICES_OF_FILTER = ("memory", "eps", "lambda1", "lambda2", "lambda3", "a", "resume")
ROUNDERS = {"ibm": "IBM floats", "int32": "whole counts", "int": "whole counts"}
STEP_TOLERANCE = 1e-3
"""Steps this close give the same lengths for any likely filter."""


def needs(layout: Layout, **options: Any) -> Needs:
    refuse_lags(options, lambda: layout)
    return choose_method(**options, d1=layout.seconds).needs


def run(inputs: Inputs, say: Say, key: str | None = None, pef: str | None = None, **options: Any) -> None:
    with Files(options) as files:
        refuse_lags(options, lambda: next(files.each(inputs[:1])).layout)
        method = options.get("method") or "stream"
        for reader in files.each(inputs, live=method == "stream", frozen=method != "smooth"):
            setting = Setting(files, reader, key, pef, say, {})
            results = _results(setting, options | _for_a_long_recording(reader, options, say))
            writer = files.write(reader)
            writer.keys |= setting.keys
            files.deliver(results, writer)


def _for_a_long_recording(reader: Reader, options: dict[str, Any], say: Say) -> dict[str, str]:
    """The default filter remembers a whole trace, so long joined files get one that does not."""
    is_long = reader.joined_format and (reader.layout.n1 or 0) > LONGEST_UNCUT_TRACE
    is_default = all(options.get(name) is None for name in CHOICES_OF_FILTER)
    if not (is_long and options.get("method") in (None, "stream") and is_default):
        return {}
    say(f"the recording is long, so each channel is filtered on its own: memory={LONE_MEMORY}")
    return {"memory": LONE_MEMORY}


def _time_step(setting: Setting, options: dict[str, Any]) -> float | None:
    """An invertible filter's lengths must come out as they always have, even where a better step is now found."""
    found, stated = setting.reader.layout.seconds, setting.reader.layout.stated_seconds
    has_times = any(re.search(r"\d\s*[mun]?s\b", str(options.get(name))) for name in ("na", "a", "gap", "memory"))
    if options.get("method", "stream") != "stream" or not (stated and has_times):
        return found
    if found and not math.isclose(found, stated, rel_tol=STEP_TOLERANCE):
        warn_user(f"lengths are counted in the first header's step of {stated:g} s; for {found:g} s, give d1=")
    return stated


def _results(setting: Setting, options: dict[str, Any]) -> Iterable[Block]:
    state = {name: options.pop(name, None) for name in STATE}
    method = choose_method(**options, d1=_time_step(setting, options))
    if not isinstance(method, Streamed):
        units.refuse(f"method={options['method']}", **state)
        setting.keys[RECORD] = record_without_inverse(setting.reader.layout, options["method"])
        if isinstance(method, LeastSquares):
            return by_least_squares(setting, method)
        from spef.jobs.decon.smooth import smoothly

        return smoothly(setting, method, options.get("gaps"))
    pattern = options.get("pattern")
    if (rounder := ROUNDERS.get(setting.files.destination.odtype or "")) and not (method.inv or pattern):
        warn_user(f"{rounder} round the residual, so inv=y will not give the data back exactly")
    if (
        not pattern
        and (record := next_record(setting.reader.layout, method.design, setting.key, method.inv)) is not None
    ):
        setting.keys[RECORD] = record
    if state["save"] or state["resume"]:
        from spef.jobs.decon.resumed import resumed  # zipfile and json would slow every start

        units.refuse("save= or resume=", pattern=pattern, pef=setting.pef)
        return resumed(setting, method, **state)
    units.refuse("a run without save= or resume=", **state)
    return convolved(setting, method, pattern) if pattern else streamed(setting, method)
