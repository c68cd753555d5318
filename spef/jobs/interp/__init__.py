"""spef-interp."""
