"""What every layer uses: errors, array checks, parameter values and threads."""
