"""Files of format version 1, which must decode to the same pixels for ever."""
