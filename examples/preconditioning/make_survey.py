"""To stdout, as .npz: a sea floor, scattered soundings of it, and a training image with its fabric but other ridges."""

import io
import sys

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

SIZE, SOUNDINGS = 160, 500
rng = np.random.default_rng(1)
y, x = np.indices((SIZE, SIZE))


def sea_floor():
    """Ridges of several sizes, whose strike turns across the map."""
    rough = rng.standard_normal((2 * SIZE, 2 * SIZE))
    straight = sum(width**1.5 * gaussian_filter(rough, (5 * width, width), mode="wrap") for width in (1, 2, 4, 8))
    depths = map_coordinates(straight, [y, x + SIZE / 2 + 18 * np.sin(2 * np.pi * y / SIZE)])
    return (depths - depths.mean()) / depths.std()


truth, training = sea_floor(), sea_floor()
places = rng.uniform(0, SIZE - 1, (2, SOUNDINGS))
depths = map_coordinates(truth, places) + 0.01 * rng.standard_normal(SOUNDINGS)
archive = io.BytesIO()
np.savez(archive, truth=truth, training=training, places=places, depths=depths)
sys.stdout.buffer.write(archive.getvalue())
