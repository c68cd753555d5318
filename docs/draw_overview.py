"""Draws overview.png, beside this file, from synthetic data."""

from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

import spef

GREYS = 32
"""Enough for the eye, and they keep the file small."""

stack = spef.synth("stack", n1=170, n2=130, seed=3, noise=0.01)
shot = spef.synth("shot", n1=170, n2=64, seed=2, noise=0.01)

rng = np.random.default_rng(0)
erratic = stack + 3 * rng.standard_normal(stack.shape) * (rng.random(stack.shape) < 0.01)
erratic[[25, 60, 104]] += rng.standard_normal((3, 170))
gapped = spef.synth(spoil=shot, kill=0.35, seed=1)
noisy = spef.synth(spoil=stack, noise=0.22)
land = spef.interp(spef.despike(spef.synth("land")))
reflections = spef.subtract(land, cut=18, d1=0.004)
deconvolved = spef.decon(reflections, method="smooth", balance=True)
short, cone, middle = stack[:-20], np.s_[:, :400], np.s_[30:88, 85:255]

pairs = {
    "spef-despike: spikes and bad traces": (erratic, spef.despike(erratic)),
    "spef-interp: dead traces": (gapped, spef.interp(gapped)),
    "spef-subtract: ground roll": (land[cone], reflections[cone]),
    "spef-decon method=smooth: ringing": (reflections[middle], deconvolved[middle]),
    "spef-denoise: random noise": (noisy, spef.denoise(noisy)),
    "spef-extrap: past the edge": (np.pad(short, ((0, 20), (0, 0))), spef.extrap(short, right=20)),
}

figure = Figure((13, 6.4), dpi=100, layout="constrained")
for part, (title, (before, after)) in zip(figure.subfigures(2, 3, wspace=0.04).flat, pairs.items(), strict=True):
    part.suptitle(title, fontweight="bold")
    clip = np.percentile(np.abs(after), 98.5)
    for panel, name, image in zip(part.subplots(1, 2), ("before", "after"), (before, after), strict=True):
        panel.imshow(image.T, cmap="gray", aspect="auto", vmin=-clip, vmax=clip)
        panel.set(xlabel=name, xticks=[], yticks=[])
canvas = FigureCanvasAgg(figure)
canvas.draw()
picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("L").quantize(GREYS)
picture.save(Path(__file__).with_name("overview.png"), optimize=True)
