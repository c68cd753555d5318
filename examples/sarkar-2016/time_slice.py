"""From a section on stdin to its liveliest time slice, at unit rms, on stdout. Both are .npy."""

import io
import sys

import numpy as np

section = np.load(io.BytesIO(sys.stdin.buffer.read())).astype(np.float64)
section = section.reshape(-1, section.shape[-1])
row = section[:, np.median(np.abs(np.diff(section, axis=0)), axis=0).argmax()]
result = io.BytesIO()
np.save(result, row / np.sqrt(np.mean(row**2)))
sys.stdout.buffer.write(result.getvalue())
