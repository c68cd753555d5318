"""How many channels at 1 kHz spef-decon keeps up with: python benchmarks/monitoring.py [GROUP ...]"""

from __future__ import annotations

import os
import shlex
import sys
import warnings

import numpy as np
from harness import Bench, main

from spef.io import clock
from spef.io.formats import das, stations
from spef.io.formats.recording import Recording
from spef.io.layout import Axis

RATE, SECONDS = 1000, 10
"""Samples a second, and the length of each file."""
FILTERS = ("na=10 memory=500", "na=10 memory=100,20")
READ = {
    "h5": "import sys, dascore; [dascore.read(name)[0].data.shape for name in sys.argv[1:]]",
    "mseed": "import sys, obspy; [len(obspy.read(name, 'MSEED')) for name in sys.argv[1:]]",
}
"""The baseline: the library alone, reading the same files."""


def consecutive(suffix: str, channels: int, count: int) -> str:
    """The names of so many files, made if they are absent. Fibre is stored as interrogators do, time slowest."""
    names = [f"{channels}-{number:03}.{suffix}" for number in range(count)]
    for number, name in enumerate(names):
        if os.path.exists(name):
            continue
        samples = np.random.default_rng(number).integers(-999, 999, (channels, RATE * SECONDS)).astype(np.float32)
        axes = Axis(RATE * SECONDS, 1 / RATE, number * SECONDS, "Time", "s"), Axis(channels, 1, 0, "Distance", "m")
        recording = Recording(samples, axes, {clock.START: "2025-01-01T00:00:00Z"})
        if suffix == "h5":
            patch = das.to_patch(recording).transpose("time", "distance")
            with warnings.catch_warnings(action="ignore"):
                patch.io.write(name, "DASDAE")
        else:
            stream = stations.to_stream(recording)
            for trace in stream:
                trace.data = trace.data.astype(np.int32)
            stream.write(name, "MSEED", encoding="STEIM2")
    return " ".join(names)


def keeps_up(bench: Bench, suffix: str, channels: int, count: int) -> None:
    names = consecutive(suffix, channels, count)
    commands = {f"spef-decon {words}": f"spef-decon {words} {names}" for words in FILTERS}
    commands["reading alone"] = f"{shlex.quote(sys.executable)} -c {shlex.quote(READ[suffix])} {names}"
    for command in list(commands.values())[:-1]:
        bench.once(command.replace(names, " ".join(names.split()[:2])))
    rounds = [[bench.once(command) for command in commands.values()] for _ in range(bench.repeats)]
    print(f"{count} .{suffix} files of {channels} channels and {SECONDS} s, start-up included:")
    for label, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        seconds, memory = np.median(runs, axis=0)
        print(f"    {seconds:5.2f} s, {memory:4.0f} MB, {channels * count * SECONDS / seconds:6.0f} channels: {label}")


def fibre(bench: Bench) -> None:
    keeps_up(bench, "h5", 1000, 12)


def miniseed(bench: Bench) -> None:
    keeps_up(bench, "mseed", 200, 12)


def memory(bench: Bench) -> None:
    for words in FILTERS:
        peaks = {count: bench.once(f"spef-decon {words} {consecutive('h5', 50, count)}")[1] for count in (6, 60, 240)}
        print(f"spef-decon {words}: " + ", ".join(f"{peak:.0f} MB on {count} files" for count, peak in peaks.items()))


if __name__ == "__main__":
    main(fibre, miniseed, memory)
