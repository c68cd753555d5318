"""Files and pipes: the formats, and what their headers say."""
