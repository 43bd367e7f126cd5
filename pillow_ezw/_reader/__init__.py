"""Reads whole files: their planes and boxes, as lazy arrays, and their description."""
