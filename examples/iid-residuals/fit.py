"""fit.py GATHER.npz PICTURE: fits intercept and gradient, plainly and with PEF weights, and prints the errors."""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse.linalg import LinearOperator, lsqr

import spef

ROUNDS, ITERATIONS = 4, 40
with np.load(sys.argv[1]) as gather:
    data, basis, truth = gather["data"], gather["basis"], gather["model"]

modelling = LinearOperator(
    (data.size, truth.size),
    lambda model: basis @ model.reshape(truth.shape),
    lambda residual: basis.T @ residual.reshape(data.shape),
    dtype=float,
)


def report(name, model):
    snr = 10 * np.log10(np.square(truth).sum() / np.square(model - truth.ravel()).sum())
    print(f"{name}: {snr:.1f} dB")
    return snr


model = plain = lsqr(modelling, data.ravel())[0]
plain_snr = report("plain least squares", plain)
for done in range(ROUNDS):
    residual = data - (modelling @ model).reshape(data.shape)
    weight = spef.operator(residual, na=10, memory=20)
    model = lsqr(weight @ modelling, weight @ data.ravel(), iter_lim=ITERATIONS, x0=model)[0]
    snr = report(f"PEF weights, round {done + 1}", model)

figure = Figure((11, 5), layout="constrained")
panels = figure.subplots(1, 5, sharey=True)
whitened = (weight @ residual.ravel()).reshape(data.shape)
for panel, image, title in zip(
    panels, (data, residual, whitened), ("Data", "Residual", "Weighted residual"), strict=False
):
    clip = np.percentile(np.abs(image), 98)
    panel.imshow(image.T, cmap="gray", aspect="auto", vmin=-clip, vmax=clip)
    panel.set(title=title, xlabel="Trace")
fits = {f"Plain, {plain_snr:.1f} dB": plain, f"Weighted, {snr:.1f} dB": model}
for panel, (title, fit) in zip(panels[3:], fits.items(), strict=True):
    for place, true, fitted in zip((0, 6), truth, fit.reshape(truth.shape), strict=True):
        panel.plot(place + true, range(len(true)), "0.6", linewidth=2)
        panel.plot(place + fitted, range(len(true)), "C3", linewidth=0.8)
    panel.set(title=title, xlim=(-4, 11), xlabel="Truth in grey")
    panel.set_xticks((0, 6), ("Intercept", "Gradient"))
panels[0].set_ylabel("Sample")
figure.savefig(sys.argv[2], dpi=90)
