"""Imports run one way, down the table of docs/architecture.md, and a decoder stands alone."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

from pillow_ezw import encode
from pillow_ezw._frame.stages import STAGES

from pictures import photo
from shell import python

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "pillow_ezw"
FACES = {"__init__", "__main__", "analysis", "iiif", "lifting", "testing"}
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
# All that a decode may load of the transform and the embedded payloads, beside `_lifting`.
DECODING = {
    *("_wavelet", "_wavelet.decoder", "_wavelet.groups", "_wavelet.header", "_wavelet.layers"),
    *("_wavelet.coder", "_wavelet.stepmap", "_wavelet.tables"),
    *("_spiht", "_spiht.decoder", "_spiht.stream"),
}


def layers():
    table = (ROOT / "docs/architecture.md").read_text().split("| layer |")[1].split("\n\n")[0]
    rows = [line.split("|")[2] for line in table.splitlines()[2:]]
    return {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(_\w+)", row)}


def named(source, package):
    """The modules that source imports anywhere. Beside `import_module`, any string may name one."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for inner in (f"{module}.{alias.name}" for alias in node.names):
                yield inner if inner in FILES else module
        elif isinstance(node, ast.Constant) and "import_module" in source:
            yield from (node.value, f"{package}.{node.value}", f"{package}{node.value}")


def imported(module):
    path = FILES[module]
    package = ".".join(path.relative_to(ROOT).parent.parts)
    return (FILES.keys() & named(path.read_text(), package)) - {module}


def part_of(module):
    return (module + ".").split(".")[1]


@pytest.mark.parametrize(
    "source",
    [
        "def late():\n    from .._host import recipe",
        "if TYPE_CHECKING:\n    from .._host.recipe import Recipe",
        "import pillow_ezw._host.recipe",
        "NAME = 'pillow_ezw._host.recipe'\nimport_module(NAME)",
    ],
)
def test_an_import_is_seen_in_any_form(source):
    assert "pillow_ezw._host.recipe" in named(source, "pillow_ezw._lifting")


def test_the_table_lists_every_private_part():
    parts = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {part.removesuffix(".py") for part in parts} - FACES == set(layers())


def test_the_way_of_a_picture_names_the_stages_and_files_that_there_are():
    way = (ROOT / "docs/architecture.md").read_text().split("## The way")[1].split("\n## ")[0]
    files = re.findall(r"`(_[\w/]+\.py)`", way)
    assert len(files) > 20 and [name for name in files if not (PACKAGE / name).exists()] == []
    assert ", ".join(f"`{stage.__name__[1:]}`" for stage in STAGES) in way


def test_no_layer_imports_one_above_it():
    depths = layers()
    for module in FILES:
        own = depths.get(part_of(module), 0)
        assert not {name for name in imported(module) if depths.get(part_of(name), own) < own}


def test_no_files_import_each_other_in_a_circle():
    graph = {module: imported(module) for module in FILES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES)  # or a CycleError


def test_a_decode_loads_nothing_that_only_an_encoder_uses(tmp_path):
    kinds = [{}, {"quality": 50}, {"coder": "spiht"}, {"lifting": "cdf 4,2"}]
    for number, options in enumerate(kinds):
        (tmp_path / f"{number}.ezw").write_bytes(encode(photo(70, 90), **options))
    code = f"""
import pathlib, sys, pillow_ezw
from PIL import Image
for path in pathlib.Path({str(tmp_path)!r}).iterdir():
    pillow_ezw.decode(path), pillow_ezw.decode(path, reduce=1), pillow_ezw.inspect(path)
    pillow_ezw.open(path)[:9], Image.open(path).thumbnail((9, 9))
print(*sys.modules)"""
    loaded = set(python(code).split())
    assert not {"pluggy", "pillow_ezw_steps"} & loaded
    parts = {"_host", "_designers", "_wavelet", "_spiht", "_encoder", "_writer", "_formats"}
    ours = {name for name in loaded & FILES.keys() if part_of(name) in parts}
    assert {name.removeprefix("pillow_ezw.") for name in ours} == DECODING
    assert {name for name in FILES if part_of(name) == "_lifting"} <= loaded
