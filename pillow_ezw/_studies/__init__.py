"""Measurements for `ezw compare` and `ezw show`: formats side by side, and bytes by band."""
