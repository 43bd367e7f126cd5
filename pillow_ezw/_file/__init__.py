"""Whole files: writing them within a cap, cutting them, and describing them."""
