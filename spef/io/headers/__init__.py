"""The headers of SEG-Y and SU: where their words lie, and what their codes mean."""
