"""spef-denoise."""

from __future__ import annotations

from typing import Any

from spef.base.errors import warn_user
from spef.base.needs import Needs
from spef.io.geometry.neighbours import are_alone
from spef.io.layout import Layout
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gathers import deliver_signal, plan_finite, through
from spef.methods.denoise.function import Denoiser


def needs(layout: Layout, **options: Any) -> Needs:
    return Denoiser(**options, d1=layout.seconds).needs


def run(
    inputs: Inputs, say: Say, noise: str | None = None, key: str | None = None, cube: bool | None = None, **options: Any
) -> None:
    with Files(options) as files:
        for reader in files.each(inputs):
            denoiser = Denoiser(**options, d1=reader.layout.seconds)
            layout = reader.layout
            if are_alone(layout, key) or (layout.traces == 1 and layout.has_gaps):
                may_form_array = layout.traces != 1 and not are_alone(layout, "none")
                advice = "; if the stations lie side by side, give key=none" * may_form_array
                warn_user(f"no channel of {reader.name} has a neighbour to be predicted from{advice}")
            plan = plan_finite(reader, denoiser.needs, key, cube)
            deliver_signal(files, reader, plan, through(denoiser, plan), noise)
