"""What trace headers say: their words, and the gathers that they form."""
