"""The five paths on a grid of 10 by 10, as a PNG on stdout."""

import sys

from matplotlib.figure import Figure

from spef.methods.paths import curves

figure = Figure((15, 3.3), layout="constrained")
for axes, name in zip(figure.subplots(1, len(curves.CURVES)), curves.CURVES, strict=True):
    samples, traces = curves.named(name, 10, 10).T
    axes.plot(traces, samples, ".-")
    axes.plot(traces[0], samples[0], "o")
    axes.set(title=name, xlabel="Trace", ylabel="Sample", ylim=(9.5, -0.5), aspect=1)
figure.savefig(sys.stdout.buffer, format="png")
