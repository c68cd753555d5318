"""Attenuating random noise."""

from spef.methods.denoise.function import Denoiser, denoise

__all__ = ["Denoiser", "denoise"]
