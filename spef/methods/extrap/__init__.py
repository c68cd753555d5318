"""Extending a gather past its edges."""
