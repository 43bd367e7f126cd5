"""From a frame's payloads to its samples."""
