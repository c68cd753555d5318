"""spef-info."""
