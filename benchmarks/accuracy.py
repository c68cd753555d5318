"""Accuracy on one section of your own: python benchmarks/accuracy.py FILE [--n1 N] [GROUP ...]"""

from __future__ import annotations

import argparse
import tempfile
import warnings
from typing import Any

import numpy as np

import spef
from spef.base.arrays import Floats


def decibels(part: Floats, whole: Floats) -> float:
    return float(10 * np.log10(np.square(part, dtype=float).sum() / np.square(whole, dtype=float).sum()))


def memory(data: Floats) -> None:
    grid = [(n, n * share) for n in (1, 2, 5, 10, 20, 50, 100, 200, 500, 2000) for share in (0, 0.1, 0.2, 0.35, 0.5, 1)]
    for box in (None, "5,5"):
        best = min(decibels(spef.decon(data, a=box, memory=pair), data) for pair in grid)
        default, auto = (decibels(spef.decon(data, a=box, memory=choice), data) for choice in (None, "auto"))
        print(f"a={box}: error {default:.2f} dB by default, {auto:.2f} with memory=auto, {best:.2f} at the grid's best")


def estimators(data: Floats) -> None:
    """Sarkar's Figure 2, on the time slice two fifths of the way down."""
    row = data[:, data.shape[1] * 2 // 5]
    print(f"stationary {decibels(spef.decon(row, na=5, method='stationary'), row):.1f} dB")
    for method in ("window", "weighted"):
        residual = spef.decon(row, na=5, method=method, window=10)
        print(f"{method} {decibels(residual, row):.1f} dB")
    streams = {gamma: spef.decon(row, na=5, lambda1=gamma * float(row.std())) for gamma in np.geomspace(0.1, 3, 60)}
    gamma = min(streams, key=lambda gamma: abs(decibels(streams[gamma], residual)))
    apart = decibels(streams[gamma] - residual, row)
    print(f"stream {decibels(streams[gamma], row):.1f} dB at gamma = {gamma:.2f} rms, {apart:.1f} dB from weighted")


def paths(data: Floats) -> None:
    def show(rate: float | str, path: str) -> list[dict[str, Any]]:
        table: list[dict[str, Any]] = []
        spef.paths(data, path=path, eps=rate, table=table)
        for row in table:
            residual, error = (10 * np.log10(row[name] / row["data"]) for name in ("residual", "error"))
            figures = f"residual {residual:6.2f} error {error:6.2f} whiteness {row['whiteness']:.3f}"
            print(f"{row['path']:24} eps {row['eps'] or 0:9.3g} {figures}")
        return table

    show(show("auto", "all")[0]["eps"], "nsn,wew,clockwise,anticlockwise")


def sparse(data: Floats) -> None:
    dense = data[:128, :128]
    reports: list[dict[str, Any]] = [{}, {}]
    spef.interp(dense, method="sparse", a="10,10", missing="nan", report=reports[0])
    for share in (0.5, 0.67, 0.8, 0.9, 0.95):
        known = spef.synth(spoil=np.ones_like(dense), tracks=share) > 0
        with warnings.catch_warnings(action="ignore"):
            filled = spef.interp(dense, known=known, method="sparse", a="10,10", report=reports[1])
        likeness = np.corrcoef(*(report["impulse"].ravel() for report in reports))[0, 1]
        print(
            f"{share:.0%} unknown: {-decibels((filled - dense)[~known], dense[~known]):.1f} dB, impulse {likeness:.2f}"
        )


GROUPS = {group.__name__: group for group in (memory, estimators, paths, sparse)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("groups", nargs="*", help=", ".join(GROUPS))
    parser.add_argument("--n1", type=int, help="samples in a trace of a raw file")
    arguments = parser.parse_intermixed_args()
    with tempfile.TemporaryDirectory() as folder:
        spef.convert(arguments.file, f"{folder}/data.npy", n1=arguments.n1)
        samples = np.load(f"{folder}/data.npy")
    for name in arguments.groups or GROUPS:
        GROUPS[name](samples.reshape(-1, samples.shape[-1]))
