"""From file to file. A job opens its files, plans the gathers, runs a method and writes."""

FILTERS = {
    "decon": "decon.job", "interp": "interp.job", "extrap": "extrap", "paths": "paths", "denoise": "denoise",
    "despike": "despike", "subtract": "subtract", "convert": "convert",
}  # fmt: skip
"""The programs that take traces and give traces, and the modules of their jobs."""
