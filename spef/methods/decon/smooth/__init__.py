"""Deconvolution with filters that vary smoothly, learnt from both sides along every axis."""
