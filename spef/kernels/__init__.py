"""Compiled code, and the cache that loads it fast."""
