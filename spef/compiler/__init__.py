"""From Python to cached machine code. Knows nothing of seismic data."""
