"""spef-decon on a recording that comes in pieces: save= and resume=."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from pathlib import Path

import numpy as np

from spef.base import units
from spef.base.errors import DataError, ParameterError, SpefError
from spef.base.threads import ahead
from spef.io.gaps import restored
from spef.io.headers import words
from spef.io.layout import Block
from spef.jobs.decon.setting import Setting
from spef.jobs.decon.streamed import part_of, with_gaps
from spef.methods.decon.streamed import Streamed
from spef.streaming.saved_state import Saved, dump
from spef.streaming.stream import Stream


def resumed(
    setting: Setting, method: Streamed, save: str | None, resume: str | None, join: str | None
) -> Iterator[Block]:
    layout = setting.reader.layout
    units.refuse("save= or resume=", component=layout.component)
    dump([method.stream(None)])  # refuses memory=auto before any work
    try:
        saved = Saved(Path(resume).read_bytes()) if resume else None
    except SpefError as error:
        raise DataError(f"resume={resume}: {error}") from None
    one_dimensional = len(layout.axes) == 1 or (layout.traces == 1 and layout.format in ("rsf", "npy"))
    in_time = saved.n1 is None if saved and saved.channels else one_dimensional
    if join is not None:
        if saved and saved.channels and in_time != (join == "time"):
            raise ParameterError(f"join={join}: the saved filter was made with the other join=")
        in_time = units.choice("join", join, ("traces", "time")) == "time"
    # Opened before the output, and so put in place after it: a state never runs ahead of the data.
    sink = setting.files.write_bytes(save) if save else None

    def run() -> Iterator[Block]:
        state = yield from (_in_time if in_time else _by_traces)(setting, method, saved)
        if sink:
            sink.write(state)

    return run()


def _by_traces(setting: Setting, method: Streamed, saved: Saved | None) -> Generator[Block, None, bytes]:
    layout, key = setting.reader.layout, None if setting.key == "none" else setting.key
    if key == "auto" or "," in (key or ""):
        raise ParameterError(f"key={key}: a saved state remembers one header word, so name it")
    plan = setting.plan(method, with_gaps(setting, method, setting.reader.blocks()))
    stream = method.stream(plan.n2)
    if saved:
        saved.restore(stream)
        if plan.repeats:
            stream.reset()
    value, gather = saved.key if saved else None, 0
    for block in ahead(plan.blocks):
        found = None if key is None else int(words.find(key).get(block.header_rows[0], layout.order))
        if block.gather != gather or found != value:
            stream.reset()
        value, gather = found, block.gather
        yield restored(block._replace(samples=stream.process_part(part_of(block, layout.n1)), beside=None))
    return dump([stream], value)


def _in_time(setting: Setting, method: Streamed, saved: Saved | None) -> Generator[Block, None, bytes]:
    """Each trace goes on with its own filter."""
    units.refuse("join=time", key=setting.key)
    channels: list[Stream] = []

    def channel(number: int) -> Stream:
        if number == len(channels):
            if number and method.design.rank > 1:
                raise ParameterError(
                    "join=time needs traces that are filtered apart; give na= and one number for memory="
                )
            channels.append(method.stream(None))
            if saved and number < saved.channels:
                saved.restore(channels[-1], number)
        return channels[number]

    for block in ahead(with_gaps(setting, method, setting.reader.blocks(pieces=True))):
        samples, first, gaps = part_of(block, None)  # a gap may reach back into an earlier piece
        rows = [
            channel(first + i).process(row, gaps=None if gaps is None else np.atleast_2d(gaps)[i])
            for i, row in enumerate(np.atleast_2d(samples))
        ]
        yield restored(block._replace(samples=np.reshape(rows, samples.shape), beside=None))
    if saved and saved.channels not in (0, len(channels)):
        raise DataError(f"the saved filter has {saved.channels} channels, and this piece {len(channels)}")
    return dump(channels)
