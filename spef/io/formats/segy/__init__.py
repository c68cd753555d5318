"""SEG-Y, revisions 0 to 2.1."""
