"""format-wavelet.md, "The tables", and format-network.md, "Trained networks"."""

import hashlib
import math
import re
from functools import cache
from pathlib import Path

from .fields import require

PACKAGE = Path(__file__).parents[2] / "pillow_ezw"
SHA256 = "44a0875044232dbec5baf9b45dbb81574ac191c35d5840d9bc643b203547d48c"
NETWORKS_SHA256 = "d38683b69f02b3fb5996f94786cece46384c421d2e24658f5669b7c6f0b86b21"


@cache
def tables():
    """Nested lists, by names such as `lossy curves`."""
    return read_tables(PACKAGE / "_wavelet" / "tables.txt", SHA256)


@cache
def networks():
    """Nested lists, by names such as `0 taps`."""
    return read_tables(PACKAGE / "_lifting" / "networks.txt", NETWORKS_SHA256)


def read_tables(path, sha256):
    text = path.read_text()
    require(hashlib.sha256(text.encode()).hexdigest() == sha256, "the tables of another format")
    found = {}
    for name, shape, body in re.findall(r"^\[(.*)\](.*)\n([^[]*)", text, re.MULTILINE):
        sizes, table = list(map(int, shape.split())), list(map(int, body.split()))
        require(len(table) == math.prod(sizes), "a table's shape")
        for size in reversed(sizes[1:]):
            table = [table[i : i + size] for i in range(0, len(table), size)]
        found[name] = table
    return found
