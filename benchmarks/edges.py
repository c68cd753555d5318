"""Extension, regridding and check= on one section of your own: python benchmarks/edges.py FILE [GROUP ...]"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
from accuracy import decibels

import spef
from spef.base.arrays import Floats


def quality(truth: Floats, estimate: Floats) -> float:
    return -decibels(estimate - truth, truth)


def extension(data: Floats) -> None:
    for count in (5, 10):
        added = spef.extrap(data[:-count], right=count)[-count:]
        print(f"last {count}: {quality(data[-count:], added):.1f} dB, strength {added[-1].std() / data[-1].std():.2f}")


def regular(data: Floats) -> None:
    """Every third trace is the grid. It is made from half of the others, so that no position lies on it."""
    x = np.arange((len(data) - 1) // 3 * 3 + 1)
    given = x[(x % 3 > 0) & ((np.random.default_rng(0).random(len(x)) < 0.5) | (x == 1) | (x == x[-2]))]
    truth = data[x[::3]]
    binned = np.zeros_like(truth)
    binned[(given + 1) // 3] = data[given]
    ours = spef.interp(data[given], regular=given, step=3, origin=0)
    print(f"regular= {quality(truth, ours):.1f} dB; nearest node and fill {quality(truth, spef.interp(binned)):.1f} dB")


def check(data: Floats) -> None:
    x = np.arange(len(data))
    patterns = {
        "3 of 10": x % 10 < 7,
        "half at random": np.random.default_rng(0).random(len(x)) < 0.5,
        "gaps of 8": (x + 8) % 40 < 32,
        "last 5": x < len(x) - 5,
        "every second": x % 2 == 0,
    }
    for name, known in patterns.items():
        report: dict[str, Any] = {}
        real = quality(data[~known], spef.interp(data, known=known, check=True, report=report)[~known])
        print(f"{name}: {real:.1f} dB, predicted {report['check']['db']:.1f}")


GROUPS = {group.__name__: group for group in (extension, regular, check)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("groups", nargs="*", help=", ".join(GROUPS))
    arguments = parser.parse_args()
    samples = np.asarray(spef.read(arguments.file))
    for name in arguments.groups or GROUPS:
        GROUPS[name](samples.reshape(-1, samples.shape[-1]))
