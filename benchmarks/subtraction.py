"""Speed of noise subtraction and of the PEF operators: python benchmarks/subtraction.py [GROUP ...]"""

from __future__ import annotations

import os
import shutil
import timeit

import numpy as np
from harness import Bench, main

import spef

N1, TRACES, LONG_LINE = 1000, 500, 10_000
LAGS = range(-5, 6)


def save(name: str, samples: np.ndarray) -> None:
    axes = " ".join(f"n{k}={n}" for k, n in enumerate(samples.shape[::-1], 1))
    with open(name, "wb") as file:
        file.write(f'{axes} d1=0.004 data_format="native_float" in="stdin"\n\n\x0c\x0c\x04'.encode())
        samples.astype(np.float32).tofile(file)


def make_inputs() -> None:
    """A stack under noise that dips at 3 samples a trace. The model is that noise, late and with a drifting gain."""
    if os.path.exists("lagged.rsf"):
        return
    signal = spef.synth("stack", n1=N1, n2=TRACES, noise=0.02)
    x, t = np.indices(signal.shape)
    series = np.convolve(np.random.default_rng(0).standard_normal(N1 + 3 * TRACES), np.diff(np.hanning(9)), "same")
    noise = series[t + 3 * x] * 2 * signal.std() / series.std()
    model = np.roll(noise, 1, axis=1) * (1 + 0.4 * np.sin(x / 40 + t / 150))
    for name, samples in {"data": signal + noise, "model": model}.items():
        save(f"{name}.rsf", samples)
        with open(f"long-{name}.f32", "wb") as file:
            for _ in range(LONG_LINE // TRACES):
                samples.astype(np.float32).tofile(file)
    save("lagged.rsf", np.stack([np.roll(model, lag, axis=1) for lag in LAGS]))


def match(bench: Bench) -> None:
    make_inputs()
    peer = "sflpf match=data.rsf pred=predicted.rsf rect1=100 rect2=30 verb=n < lagged.rsf"
    bench.compare("spef-subtract model=model.rsf < data.rsf", peer)


def pattern(bench: Bench) -> None:
    """The peer's two filters are made beforehand, and not timed. It gets a fifth of its default iterations."""
    make_inputs()
    for source in ("data", "model") if shutil.which("sfapef") else ():
        if not os.path.exists(f"{source}-pef.rsf"):
            bench.once(f"sfapef a=7,3 jump=1 rect1=30 rect2=20 niter=5 < {source}.rsf > {source}-pef.rsf")
    peer = "sfapefsignoi sfilt=data-pef.rsf nfilt=model-pef.rsf eps=1 niter=20 < data.rsf"
    bench.compare("spef-subtract method=pattern model=model.rsf < data.rsf", peer)


def long_line(bench: Bench) -> None:
    make_inputs()
    for options in ("model=long-model.f32", "method=pattern model=long-model.f32", "cut=20"):
        bench.compare(f"spef-subtract {options} format=raw n1={N1} d1=0.004 < long-data.f32")


def lone_channel(bench: Bench) -> None:
    """The same samples as one trace and as a section, so each ratio is also that of the cost for a sample."""
    make_inputs()
    for options in ("model=long-model.f32", "method=pattern model=long-model.f32", "cut=20"):
        section, lone = (f"spef-subtract {options} n1={n1} d1=0.004 < long-data.f32" for n1 in (N1, N1 * LONG_LINE))
        bench.compare(section, lone)


def operators(bench: Bench) -> None:
    section = spef.synth("stack", n1=N1, n2=TRACES, noise=0.02)
    vector = np.random.default_rng(0).standard_normal(section.size)
    for design in ("na=10", "a=(5, 3)"):
        for inv in (False, True):
            build = f"spef.operator(section, inv={inv}, {design})"
            names = {"spef": spef, "section": section, "vector": vector}
            seconds = [
                min(timeit.repeat(step, f"A = {build}", number=1, repeat=bench.repeats, globals=names))
                for step in (build, "A @ vector", "A.T @ vector")
            ]
            print(
                f"{build}: built, applied, adjoint:", *(f"{1e9 * s / section.size:.0f}" for s in seconds), "ns a sample"
            )


if __name__ == "__main__":
    main(match, pattern, long_line, lone_channel, operators)
