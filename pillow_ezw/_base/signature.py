"""The bytes that every file starts with."""

MAGIC = b"\x8aEZW"
VERSION = 1
