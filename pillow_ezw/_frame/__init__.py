"""Between a frame's samples and its payloads: which parts, which mapping and which coder."""
