"""spef.info."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from spef.base.parameters import Place
from spef.base.units import Seconds
from spef.jobs.info.job import facts_of
from spef.jobs.objects.containers import listed
from spef.programs import declared


def info(
    input: Place | Sequence[Place], *, key: str | int | None = None, format: str | None = None, n1: int | None = None,
    n2: int | str | None = None, n3: int | None = None, d1: Seconds | None = None, dtype: str | None = None,
    endian: str | None = None, skip: int | None = None, lead: int | None = None, channels: str | None = None,
    start: str | None = None, end: str | None = None, component: str | int | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Describe a file, in one pass over it.

    Parameters
    ----------
    input
        A path, an open binary file, or None for stdin. A list of them is one recording, joined in time.
    key
        The header words whose change starts a gather, or "none". By default the headers tell.
    format, n1, n2, n3, d1, dtype, endian, skip, lead, channels, start, end, component
        As for `read`.

    Returns
    -------
    What `spef-info json=y` prints: the format, shape, gathers, amplitudes, suspect traces and oddities; and
    a recording's `channels`, with their rates and gaps.

    Examples
    --------
    >>> spef.write("line.sgy", spef.Traces(spef.synth("stack", n2=50, kill="1/10"), d1=0.004))
    >>> facts = spef.info("line.sgy")
    >>> facts["format"], facts["traces"], facts["dead"]
    ('segy', 50, 5)
    """
    return facts_of(listed(input), **declared("info").given(locals(), "input"))
