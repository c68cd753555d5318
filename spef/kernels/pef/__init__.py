"""The streaming filter's one recurrence, and the loops around it."""
