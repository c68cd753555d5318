"""The public functions: an array goes to its method, and anything with headers or coordinates to the program's job."""

from __future__ import annotations

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from spef.base.arrays import is_masked, unmasked
from spef.base.errors import ParameterError, SpefWarning
from spef.base.keywords import from_words
from spef.jobs.objects.containers import is_container

HEADER_PARAMETERS = {
    "decon": ("key", "n2", "save", "resume", "join"),
    "denoise": ("key", "n2", "noise"),
    "despike": ("key", "n2", "noise", "flags"),
    "extrap": ("key", "n2"),
    "interp": ("key", "n2", "restore", "renumber", "distance", "fold", "pef", "impulse"),
    "paths": ("key", "n2"),
    "subtract": ("key", "n2", "noise"),
}
"""What each method takes only with `Traces` or another container, since it is about headers or second files."""
ARRAY_FUNCTIONS = ("operator", "synth")
"""The others that take arrays."""
NOTE = """

    `data` may also be `Traces`, an xarray DataArray, an ObsPy Stream or a DASCore Patch. The result is then of the same
    kind, and these are as in spef-{name}: {parameters}.
    """


def public(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` as spef offers it under `name`."""
    signature = inspect.signature(function)
    extras = [extra for extra in HEADER_PARAMETERS.get(name, ()) if extra not in signature.parameters]
    if extras:
        added = (inspect.Parameter(extra, inspect.Parameter.KEYWORD_ONLY, default=None) for extra in extras)
        signature = signature.replace(parameters=[*signature.parameters.values(), *added])

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if name not in HEADER_PARAMETERS:
            plain = unmasked if name in ARRAY_FUNCTIONS else lambda value: value
            return function(*map(plain, arguments), **from_words({key: plain(v) for key, v in keywords.items()}))
        options = from_words(signature.bind(*arguments, **keywords).arguments)
        data = options.pop("data")
        options = {key: unmasked(value) for key, value in options.items()}
        if is_container(data):
            from spef.jobs.objects.running import run_job

            return run_job(name, data, {key: value for key, value in options.items() if value is not None})
        return _on_array(name, function, data, options, {extra: options.pop(extra, None) for extra in extras})

    call.__module__, call.__signature__ = "spef", signature  # type: ignore[attr-defined]
    if extras:
        call.__doc__ = (function.__doc__ or "").rstrip() + NOTE.format(name=name, parameters=", ".join(extras))
    return call


def _on_array(
    name: str, function: Callable[..., Any], data: Any, options: dict[str, Any], extras: dict[str, Any]
) -> Any:
    for extra, value in extras.items():
        if value is not None and value is not False and (extra, value) not in (("key", "auto"), ("key", "none")):
            raise ParameterError(f"{extra}= needs headers or files, and an array has none; give spef.Traces instead")
    if options.get("cube") and np.ndim(data) < 3:
        warnings.warn("cube=True has no effect on an array of fewer than three axes", SpefWarning, stacklevel=3)
    if not is_masked(data) or name == "interp":  # to the fill, masked samples are missing
        return function(data, **options)
    # To the others they are a mute, or a dead trace, and they come out masked.
    result, mask = function(data.filled(0), **options), np.ma.getmaskarray(data)
    if name == "extrap":
        left, wider = int(options.get("left") or 0), np.zeros(np.atleast_2d(result).shape, bool)
        wider[..., left : left + np.atleast_2d(mask).shape[-2], : mask.shape[-1]] = mask
        mask = wider.reshape(result.shape)
    elif result.ndim > mask.ndim:
        mask = np.broadcast_to(mask[..., None, :, :] if mask.ndim > 1 else mask, result.shape)
    return np.ma.array(result, mask=mask.copy())
