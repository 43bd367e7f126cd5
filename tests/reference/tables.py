"""format-wavelet.md, "The tables"."""

import hashlib
import math
import re
from functools import cache
from pathlib import Path

from .fields import require

PATH = Path(__file__).parents[2] / "pillow_ezw" / "_wavelet" / "tables.txt"
SHA256 = "7db97db3f32fde279b73267aa658186ec55a3ebb62fb608b824d9e9b55ab7fa6"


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
