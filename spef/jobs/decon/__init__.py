"""spef-decon."""
