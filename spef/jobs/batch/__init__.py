"""Pipelines on a cluster."""
