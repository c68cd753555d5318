from __future__ import annotations

from typing import Any

from spef.base.threads import ahead
from spef.io.blocks import finite
from spef.methods.denoise import Denoiser
from spef_cli.files import INPUT, JOBS, KEY, OUTPUT, VERB, Files
from spef_cli.gathers import CUBE, for_windows, through
from spef_cli.parameters import Parameter, given
from spef_cli.program import program


@program(
    "denoise",
    Parameter("a", str, "the filter's extent in samples, traces and sections, centred on the output", "11,9,3"),
    Parameter("gap", int, "nearest traces left out on each side, for noise that they share", "0"),
    Parameter("memory", float, "traces that the filter remembers", "60"),
    Parameter("strength", float, "scales the estimate of the noise; more removes more", "1"),
    Parameter("noise", str, "write what was removed to this file"),
    KEY,
    CUBE,
    *INPUT,
    *OUTPUT,
    JOBS,
    VERB,
)
def main(input: str | None, noise: str | None, key: str | None, cube: bool | None, **options: Any) -> None:
    """attenuate random noise by prediction from the traces on both sides

    Example:
      spef-denoise stack.sgy noise=removed.sgy -o clean.sgy
    """
    with Files(options) as files:
        reader = files.read(input)
        denoiser = Denoiser(**given(options), d1=reader.layout.seconds)
        gathers = for_windows(ahead(finite(reader.blocks())), reader.layout, key, cube)
        writer, removed = files.write(reader), files.write_beside(noise, reader) if noise else None
        advance = files.meter(writer.axes)
        for block, signal in through(denoiser, gathers):
            writer.write(block._replace(samples=signal))
            if removed:
                removed.write(block._replace(samples=block.samples - signal))
            advance(signal.size)
