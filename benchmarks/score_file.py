"""Scores spef's methods on a gather of your own: spoils it in known ways, repairs it, and compares with the original.

Scores are signal-to-error ratios in dB. Each method runs with its defaults, beside a plain baseline.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.ndimage import median_filter, uniform_filter
from scipy.signal import butter, fftconvolve, sosfiltfilt
from spoilers import GROUND_ROLL_BAND, Spoiler

import spef
from spef.base.arrays import Floats, Mask
from spef.io.headers.words import DEAD

LEAST_SHAPE, USUAL_SHAPE = (16, 64), (200, 1500)
"""Traces and samples: the least that every spoiler fits in, and a window that is scored in seconds."""
EDGE = 5
"""Traces cut off, to be extrapolated."""
STEP = 0.004
"""The step assumed where a method wants Hz. Frequencies are shares of the dominant one, so any step scores alike."""


class Trial(NamedTuple):
    spoilt: Floats
    method: str
    repaired: Floats
    baseline: str
    plain: Floats
    traces: Mask | slice = slice(None)
    """Those that are scored."""


def fill(spoiler: Spoiler, gone: Mask) -> Trial:
    spoilt, x = spoiler.clean * ~gone[:, None], np.arange(len(gone))
    known = spoilt.any(axis=1)
    linear = np.transpose([np.interp(x, x[known], row) for row in spoilt[known].T])
    return Trial(spoilt, "interp", spef.interp(spoilt), "linear interpolation", linear, gone)


def edge(spoiler: Spoiler) -> Trial:
    kept, added = spoiler.clean[:-EDGE], ((0, EDGE), (0, 0))
    extended, repeated = spef.extrap(kept, right=EDGE), np.pad(kept, added, "edge")
    return Trial(np.pad(kept, added), "extrap", extended, "the last trace, repeated", repeated, slice(-EDGE, None))


def denoise(spoiler: Spoiler, noise: Floats) -> Trial:
    spoilt = spoiler.clean + noise
    return Trial(spoilt, "denoise", spef.denoise(spoilt), "mean of 3 by 3", uniform_filter(spoilt, 3))


def spikes(spoiler: Spoiler) -> Trial:
    spoilt = spoiler.clean + spoiler.spikes(share=0.005, decibels=0)
    median = median_filter(spoilt, 3)
    distance = np.abs(spoilt - median)
    edited = np.where(distance > 4 * uniform_filter(distance, 9), median, spoilt)
    return Trial(spoilt, "despike", spef.despike(spoilt), "median of 3 by 3, at outliers", edited)


def multiple(spoiler: Spoiler) -> Trial:
    noise, model = spoiler.multiple(decibels=3)
    spoilt, half = spoiler.clean + noise, round(spoiler.period)
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(model, ((0, 0), (half, half))), 2 * half + 1, axis=1)
    columns = shifted.reshape(model.size, -1)
    matched = columns @ np.linalg.lstsq(columns.T @ columns, columns.T @ spoilt.ravel(), rcond=1e-8)[0]
    plain = spoilt - matched.reshape(model.shape)
    return Trial(spoilt, "subtract", spef.subtract(spoilt, model=model), "one matching filter", plain)


def ground_roll(spoiler: Spoiler) -> Trial:
    spoilt, cut = spoiler.clean + spoiler.ground_roll(decibels=-6), 1.1 * GROUND_ROLL_BAND[1] / spoiler.period
    passed = sosfiltfilt(butter(6, cut, "highpass", fs=1, output="sos"), spoilt)
    return Trial(spoilt, "subtract", spef.subtract(spoilt, cut=cut / STEP, d1=STEP), "low-cut filter", passed)


def reverberation(spoiler: Spoiler) -> Trial:
    delay = min(round(5 * spoiler.period), spoiler.clean.shape[1] // 4)
    spoilt = spoiler.clean + spoiler.reverberation(delay, strength=0.6)
    gap, length = round(0.8 * delay), round(0.4 * delay)
    plain = np.array([_wiener_error(trace, gap, length) if trace.any() else trace for trace in spoilt])
    repaired = spef.decon(spoilt, method="smooth", gap=gap, na=length)
    return Trial(spoilt, "decon", repaired, "a Wiener filter for each trace", plain)


def _wiener_error(trace: Floats, gap: int, length: int) -> Floats:
    lags = fftconvolve(trace, trace[::-1])[len(trace) - 1 :]
    prewhitened = np.r_[1.001 * lags[0], lags[1:length]]
    prediction = solve_toeplitz(prewhitened, lags[gap + 1 : gap + 1 + length])
    return fftconvolve(trace, np.r_[1, np.zeros(gap), -prediction])[: len(trace)]


CASES: dict[str, Callable[[Spoiler], Trial]] = {
    "dead-traces": lambda spoiler: fill(spoiler, spoiler.scattered_traces(share=0.3)),
    "gaps": lambda spoiler: fill(spoiler, spoiler.gaps(width=5, every=20)),
    "decimation": lambda spoiler: fill(spoiler, spoiler.gaps(width=1, every=2)),
    "edge": edge,
    "white-noise": lambda spoiler: denoise(spoiler, spoiler.white_noise(decibels=3)),
    "uneven-noise": lambda spoiler: denoise(spoiler, spoiler.uneven_noise(decibels=3)),
    "spikes": spikes,
    "multiple": multiple,
    "ground-roll": ground_roll,
    "reverberation": reverberation,
}


def decibels(truth: Floats, estimate: Floats) -> float:
    with np.errstate(divide="ignore"):
        return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(estimate - truth)))


def chosen_gather(arguments: argparse.Namespace) -> Floats:
    """Its seismic traces, with dead ones and missing samples as zeros."""
    described = {name: value for name in ("key", "n1", "n2") if (value := getattr(arguments, name)) is not None}
    gathers = spef.gathers(arguments.file, **described)
    gather = next(itertools.islice(gathers, arguments.gather - 1, None), None) if arguments.gather > 0 else None
    if gather is None:
        raise spef.ParameterError(f"the file has no gather {arguments.gather}")
    samples = np.nan_to_num(np.atleast_2d(gather.data).astype(np.float64), posinf=0, neginf=0)
    if gather.headers:
        kinds = gather.headers["trid"]
        dead = np.isin(kinds, DEAD)
        values, counts = np.unique(kinds[~dead], return_counts=True)
        samples[dead] = 0
        samples = samples[dead | np.isin(kinds, values[counts.argsort()[-1:]])]
    return samples


def window(wanted: str | None, length: int, usual: int) -> range:
    """FIRST:LAST, counting from 1; by default the middle."""
    if wanted is None:
        return range(length)[max(length - usual, 0) // 2 :][:usual]
    first, _, last = wanted.partition(":")
    if not (first.isdecimal() and last.isdecimal() and 1 <= int(first) <= int(last) <= length):
        raise spef.ParameterError(f"{wanted}: a window is FIRST:LAST, here within 1:{length}")
    return range(int(first) - 1, int(last))


def prepared(arguments: argparse.Namespace) -> Floats:
    """The window, gained, without its bias and at unit peak."""
    gather = chosen_gather(arguments)
    traces, samples = map(window, (arguments.traces, arguments.samples), gather.shape, USUAL_SHAPE)
    clean = gather[np.ix_(traces, samples)]
    live = int(clean.any(axis=1).sum())
    if live < LEAST_SHAPE[0] or len(samples) < LEAST_SHAPE[1]:
        needed = "{} live traces of {} samples".format(*LEAST_SHAPE)
        raise spef.DataError(f"{needed} are needed, and there are {live} of {len(samples)}; try --key none")
    clean = np.where(clean != 0, clean - clean[clean != 0].mean(), 0) * (np.array(samples) + 1.0) ** arguments.tpow
    if not clean.any():
        raise spef.DataError("the window is constant")
    place = f"traces {traces.start + 1}:{traces.stop} of {len(gather)}, samples {samples.start + 1}:{samples.stop}"
    print(f"{arguments.file}: gather {arguments.gather}, {place} of {gather.shape[1]}")
    return clean / np.abs(clean).max()


def score(arguments: argparse.Namespace) -> None:
    clean = prepared(arguments)
    print(f"{'case':14} {'spoilt':>7} {'spef':>7} {'plain':>7}  {'method':9} baseline")
    for name in arguments.cases or CASES:
        spoiler = Spoiler(clean, arguments.seed)
        trial, scored = CASES[name](spoiler), np.zeros_like(spoiler.live)
        scored[trial.traces] = spoiler.live[trial.traces]
        if not scored.any():
            print(f"{name:14} not scored: its traces are dead in the file")
            continue
        versions = (trial.spoilt, trial.repaired, trial.plain)
        scores = " ".join(f"{decibels(clean[scored], version[scored]):z7.1f}" for version in versions)
        print(f"{name:14} {scores}  {trial.method:9} {trial.baseline}", flush=True)
        if arguments.pictures:
            arguments.pictures.mkdir(parents=True, exist_ok=True)
            panels, labels = [clean, *versions], ["original", "spoilt", "spef", "plain"]
            spef.plot(panels, str(arguments.pictures / f"{name}.png"), labels=labels, title=name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="in any format that spef reads")
    parser.add_argument("--cases", nargs="+", choices=CASES, metavar="CASE", help=f"of {', '.join(CASES)} [all]")
    parser.add_argument("--gather", type=int, default=1, help="counting from 1 [1]")
    parser.add_argument("--key", help="header words whose change starts a gather, or none [auto]")
    parser.add_argument("--traces", metavar="FIRST:LAST", help=f"of that gather [the middle {USUAL_SHAPE[0]}]")
    parser.add_argument("--samples", metavar="FIRST:LAST", help=f"[the middle {USUAL_SHAPE[1]}]")
    parser.add_argument("--tpow", type=float, default=0, help="gain by this power of time, so that late events count")
    parser.add_argument("--n1", type=int, help="samples in a trace of raw float32")
    parser.add_argument("--n2", type=int, help="traces in a gather of raw float32")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pictures", type=Path, metavar="FOLDER", help="draw each case there")
    try:
        score(parser.parse_args())
    except (spef.SpefError, OSError) as error:
        sys.exit(f"score_file.py: {error}")


if __name__ == "__main__":
    main()
