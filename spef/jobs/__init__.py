"""From file to file. A job opens its files, plans the gathers, runs a method and writes."""
