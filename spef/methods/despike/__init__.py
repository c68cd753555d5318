"""Finding erratic samples and replacing them: spikes, reversed traces, then bursts and noisy traces."""
