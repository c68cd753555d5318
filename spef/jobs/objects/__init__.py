"""The Python API on more than arrays: `Traces`, and other libraries' containers."""
