"""How many channels at 1 kHz spef keeps up with, and in what memory: python benchmarks/monitoring.py [GROUP ...]"""

from __future__ import annotations

import multiprocessing
import os
import shlex
import sys
import warnings

import numpy as np
from harness import Bench, main

RATE, SECONDS = 1000, 10
"""Samples a second, and the length of each file."""
START = np.datetime64("2025-01-01", "ns")
OTHERS = ("despike", "denoise", "interp", "subtract cut=20", "decon method=smooth", "extrap bottom=100")
FILTERS = ("na=10 memory=500", "na=10 memory=100,20")
READ = {
    "h5": "import sys, dascore; [dascore.read(name)[0].data.shape for name in sys.argv[1:]]",
    "mseed": "import sys, obspy; [len(obspy.read(name, 'MSEED')) for name in sys.argv[1:]]",
}
"""The baseline: the library alone, reading the same files."""


def consecutive(suffix: str, channels: int, count: int) -> str:
    """The names of so many files. Another process makes them, or this one's memory would count as its children's."""
    names = [f"{channels}-{number:03}.{suffix}" for number in range(count)]
    with multiprocessing.Pool(1) as maker:
        maker.starmap(make, [(name, number, channels) for number, name in enumerate(names) if not os.path.exists(name)])
    return " ".join(names)


def make(name: str, number: int, channels: int) -> None:
    """Fibre is stored as interrogators do, time slowest."""
    import dascore
    import obspy

    samples = np.random.default_rng(number).integers(-999, 999, (channels, RATE * SECONDS), np.int32)
    start = START + np.timedelta64(number * SECONDS, "s")
    if name.endswith("h5"):
        times = start + np.arange(RATE * SECONDS) * np.timedelta64(10**9 // RATE, "ns")
        coords = {"time": times, "distance": np.arange(channels, dtype=float)}
        patch = dascore.Patch(data=samples.T.astype(np.float32), coords=coords, dims=("time", "distance"))
        with warnings.catch_warnings(action="ignore"):
            patch.io.write(name, "DASDAE")
    else:
        stats = {"sampling_rate": RATE, "starttime": obspy.UTCDateTime(str(start)), "channel": "HSF"}
        traces = [obspy.Trace(row, stats | {"station": f"{k:05}"}) for k, row in enumerate(samples)]
        obspy.Stream(traces).write(name, "MSEED", encoding="STEIM2")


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


def archives(bench: Bench) -> None:
    """The filters that take a long recording in stretches."""
    for suffix, channels, counts in (("h5", 24, (12, 48)), ("mseed", 1, (60, 600))):
        for words in OTHERS:
            bench.once(f"spef-{words} {consecutive(suffix, channels, 2)}")
            runs = {count: bench.once(f"spef-{words} {consecutive(suffix, channels, count)}") for count in counts}
            figures = (f"{seconds:.1f} s and {peak:.0f} MB on {count}" for count, (seconds, peak) in runs.items())
            print(f"spef-{words}, .{suffix} files of {channels} channels:", ", ".join(figures), flush=True)


if __name__ == "__main__":
    main(fibre, miniseed, memory, archives)
