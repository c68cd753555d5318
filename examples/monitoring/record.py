"""One file of a made-up fibre recording, as RSF on stdout: python record.py NUMBER

A pump whose speed drifts shakes every channel far more than two small earthquakes do. Both arrive near a seam.
"""

import sys

import numpy as np

STEP, LENGTH, CHANNELS, SPACING = 0.004, 300, 120, 4.0
QUAKES = [(1.15, 150.0), (2.42, 380.0)]
"""When each arrives first, in seconds, and at which distance, in metres."""

number = int(sys.argv[1])
time = (number * LENGTH + np.arange(LENGTH)) * STEP
distance = SPACING * np.arange(CHANNELS)[:, None]

delayed = time - abs(distance - 300) / 900
turns = 50 * delayed + 0.15 * np.sin(0.5 * delayed)
samples = sum(size * np.sin(2 * np.pi * harmonic * turns) for harmonic, size in [(0.1, 6), (1, 10), (2, 6)])
for arrival, place in QUAKES:
    squared = (np.pi * 22 * (time - arrival - (np.hypot(distance - place, 150) - 150) / 800)) ** 2
    samples += 2 * (1 - 2 * squared) * np.exp(-squared)
samples += 0.1 * np.random.default_rng(number).standard_normal(samples.shape)

header = f"""n1={LENGTH} d1={STEP} label1=Time unit1=s start_time="2025-01-01T00:00:{time[0]:04.1f}Z"
n2={CHANNELS} d2={SPACING} label2=Distance unit2=m data_format=native_float in=stdin
\f\f\x04"""
sys.stdout.buffer.write(header.encode() + samples.astype(np.float32).tobytes())
