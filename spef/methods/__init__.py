"""From arrays to arrays. A method checks its own parameters, and never sees a header."""
