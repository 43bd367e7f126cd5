"""Chooses how the samples of one frame are coded, and codes them. No decode imports this."""
