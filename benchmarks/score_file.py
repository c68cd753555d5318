"""Scores spef's methods on a gather of your own: spoils it in known ways, repairs it, and compares with the original.

Scores are signal-to-error ratios in dB. Each method runs with its defaults, beside a plain baseline.
"""

from __future__ import annotations

import argparse
import itertools
import sys
from pathlib import Path

import numpy as np
from records import LEAST_SHAPE, USUAL_SHAPE, middle, seismic_samples
from spoilers import Spoiler
from trials import CASES, decibels

import spef
from spef.base.arrays import Floats


def chosen_gather(arguments: argparse.Namespace) -> Floats:
    described = {name: value for name in ("key", "n1", "n2") if (value := getattr(arguments, name)) is not None}
    gathers = spef.gathers(arguments.file, **described)
    gather = next(itertools.islice(gathers, arguments.gather - 1, None), None) if arguments.gather > 0 else None
    if gather is None:
        raise spef.ParameterError(f"the file has no gather {arguments.gather}")
    return seismic_samples(gather)


def window(wanted: str | None, length: int, usual: int) -> range:
    """FIRST:LAST, counting from 1; by default the middle."""
    if wanted is None:
        return middle(length, usual)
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
        trial = CASES[name](spoiler)
        scored = trial.scored(spoiler)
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
