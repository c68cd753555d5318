"""grid.py SURVEY.npz PICTURE: grids the soundings with a PEF and with its inverse, and prints the iterations taken.

With L the interpolation and A the PEF, both minimise |L m - d|² + |eps A m|²; the second for p = A m.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import csr_array
from scipy.sparse.linalg import aslinearoperator, cg

import spef

EPS, ITERATIONS, FILTER = 2.0, 400, {"a": (9, 3)}
with np.load(sys.argv[1]) as survey:
    truth, training, places, depths = (survey[name] for name in ("truth", "training", "places", "depths"))


def bilinear():
    corners = places.astype(int)[:, :, None] + np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, None]
    weights = (1 - np.abs(corners - places[:, :, None])).prod(axis=0)
    where = np.arange(len(depths)).repeat(4), np.ravel_multi_index(corners, truth.shape).ravel()
    return aslinearoperator(csr_array((weights.ravel(), where), (len(depths), truth.size)))


def solve(normal, right, to_map):
    """The map's relative error after each iteration, and the maps."""
    errors, maps = [], []

    def record(solution):
        maps.append(to_map(solution).reshape(truth.shape).astype(np.float32))
        errors.append(np.linalg.norm(maps[-1] - truth) / np.linalg.norm(truth))

    cg(normal, right, rtol=1e-8, maxiter=ITERATIONS, callback=record)
    return np.array(errors), maps


sample, pef, inverse = bilinear(), spef.operator(training, **FILTER), spef.operator(training, inv=True, **FILTER)
slow, slow_maps = solve(sample.T @ sample + EPS**2 * pef.T @ pef, sample.T @ depths, np.copy)
shaped = sample @ inverse
identity = aslinearoperator(csr_array((np.ones(truth.size), (range(truth.size), range(truth.size)))))
quick, quick_maps = solve(shaped.T @ shaped + EPS**2 * identity, shaped.T @ depths, inverse.matvec)

goal = 1.05 * slow.min()
if quick.min() > goal:
    sys.exit(f"the preconditioned fit reaches an error of {quick.min():.3f}, and the regularised one {slow.min():.3f}")
needed = {"regularised": int(np.argmax(slow <= goal)) + 1, "preconditioned": int(np.argmax(quick <= goal)) + 1}
for (name, count), errors in zip(needed.items(), (slow, quick), strict=True):
    print(f"{name}: {count} iterations to an error of {goal:.3f}; {errors[-1]:.3f} after {len(errors)}")

shown = needed["preconditioned"]
figure = Figure((13, 3.6), layout="constrained")
*panels, curves = figure.subplots(1, 4)
images = {
    "Sea floor and soundings": truth,
    f"Regularised, {shown} iterations": slow_maps[shown - 1],
    f"Preconditioned, {shown} iterations": quick_maps[shown - 1],
}
for panel, (title, image) in zip(panels, images.items(), strict=True):
    panel.imshow(image, vmin=truth.min(), vmax=truth.max())
    panel.set(title=title, xticks=[], yticks=[])
panels[0].plot(places[1], places[0], "k.", markersize=2)
for name, errors in zip(needed, (slow, quick), strict=True):
    curves.semilogx(1 + np.arange(len(errors)), errors, label=name)
curves.axhline(goal, color="0.6", linewidth=0.8)
curves.set(xlabel="Iterations", ylabel="Relative error of the map", ylim=(0, 1))
curves.legend()
figure.savefig(sys.argv[2], dpi=90)
