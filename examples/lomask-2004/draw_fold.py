"""From a fold map on stdin, as .npy, to a PNG of it and its histogram on stdout."""

import io
import sys

import numpy as np
from matplotlib.figure import Figure

fold = np.load(io.BytesIO(sys.stdin.buffer.read()))
figure = Figure((10, 4), layout="constrained")
left, right = figure.subplots(1, 2)
figure.colorbar(left.imshow(fold.T), label="Coefficients on known data")
right.hist(fold.ravel(), np.arange(fold.max() + 2) - 0.5)
right.set(xlabel="Coefficients on known data", ylabel="Equations")
figure.savefig(sys.stdout.buffer, format="png")
