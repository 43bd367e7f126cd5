"""The file around the payloads: its header, its metadata and the order of its bytes."""
