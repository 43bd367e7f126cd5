"""Reads and writes other programs' files. `table.py` lists the formats."""
