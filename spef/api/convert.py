"""spef.convert."""

from __future__ import annotations

from collections.abc import Sequence

from spef.base.parameters import Place
from spef.base.units import Seconds
from spef.jobs.convert import run
from spef.jobs.files import keep_quiet
from spef.jobs.objects.containers import listed
from spef.programs import declared


def convert(
    input: Place | Sequence[Place], output: Place, *, oformat: str | None = None, odtype: str | None = None,
    oendian: str | None = None, headers: Place = None, out: str | None = None, datapath: str | None = None,
    format: str | None = None, n1: int | None = None, n2: int | str | None = None, n3: int | None = None,
    d1: Seconds | None = None, dtype: str | None = None, endian: str | None = None, skip: int | None = None,
    lead: int | None = None, channels: str | None = None, start: str | None = None, end: str | None = None,
    component: str | int | None = None,
) -> None:  # fmt: skip
    """Write a file in another format, without holding it in memory.

    Parameters
    ----------
    input, output
        Paths, open binary files, or None for stdin and stdout. A list of inputs is one recording, joined in time.
    oformat, odtype, oendian, out, datapath
        As for `write`.
    headers
        A file of the same shape, whose headers and format the samples are put under.
    format, n1, n2, n3, d1, dtype, endian, skip, lead, channels, start, end, component
        As for `read`.

    Examples
    --------
    >>> np.ones((24, 100), "<f4").tofile("line.bin")
    >>> spef.convert("line.bin", "line.sgy", n1=100, d1="2ms")
    >>> spef.read("line.sgy")
    <spef.Traces 24 x 100, d1=0.002, segy>
    """
    run(listed(input), keep_quiet, **declared("convert").given(locals(), "input"))
