"""The Pillow adapter."""
