"""Imports run one way, down the table of docs/architecture.md."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "pillow_ezw"
FACES = {"__init__", "__main__", "analysis", "lifting", "testing"}


def layers():
    table = (ROOT / "docs/architecture.md").read_text().split("| layer |")[1].split("\n\n")[0]
    rows = [line.split("|")[2] for line in table.splitlines()[2:]]
    return {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(_\w+)", row)}


def imported(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                top, *inside = f"{module}.{alias.name}".split(".")
                if top == "pillow_ezw":
                    yield inside[0]


def test_the_table_lists_every_private_part():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} - FACES == set(layers())


def test_no_layer_imports_one_above_it():
    depths = layers()
    for path in PACKAGE.rglob("*.py"):
        own = depths.get(path.relative_to(PACKAGE).parts[0].removesuffix(".py"), 0)
        above = {name for name in imported(path) if depths.get(name, own) < own}
        assert not above, path
