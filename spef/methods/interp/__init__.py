"""Filling what is missing."""
