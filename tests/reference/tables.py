"""format-wavelet.md, "The tables"."""

import hashlib
import math
import re
from functools import cache
from pathlib import Path

from .fields import require

PATH = Path(__file__).parents[2] / "pillow_ezw" / "_wavelet" / "tables.txt"
SHA256 = "44a0875044232dbec5baf9b45dbb81574ac191c35d5840d9bc643b203547d48c"


@cache
def tables():
    """Nested lists, by names such as `lossy curves`."""
    text = PATH.read_text()
    require(hashlib.sha256(text.encode()).hexdigest() == SHA256, "the tables of another format")
    found = {}
    for name, shape, body in re.findall(r"^\[(.*)\](.*)\n([^[]*)", text, re.MULTILINE):
        sizes, table = list(map(int, shape.split())), list(map(int, body.split()))
        require(len(table) == math.prod(sizes), "a table's shape")
        for size in reversed(sizes[1:]):
            table = [table[i : i + size] for i in range(0, len(table), size)]
        found[name] = table
    return found
