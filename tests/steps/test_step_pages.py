"""The examples in the guide, in the pages and in the docstrings are true."""

import ast
import doctest
import importlib
import pkgutil
import re
import sys
from pathlib import Path

import numpy as np
import pillow_ezw_steps
import pytest
from PIL import Image

from pillow_ezw import UnsupportedFileError, analysis, decode, encode, inspect, lifting
from pillow_ezw._cli import main

from pictures import photo

DOCS = Path(__file__).parents[2] / "docs"
MODULES = [
    *("pillow_ezw.lifting", "pillow_ezw.testing", "pillow_ezw._designers.factors"),
    "pillow_ezw._designers.networks",
    *(f"pillow_ezw.analysis.{each.name}" for each in pkgutil.iter_modules(analysis.__path__)),
]


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    assert not doctest.testmod(importlib.import_module(name)).failed


def run_examples(page, picture):
    """In the current folder. Returns the names that they define."""
    Image.fromarray(picture).save("photo.png")
    names = {}
    for block in re.findall("```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL):
        exec(block, names)
    return names


def test_the_plugin_guide(tmp_path, monkeypatch, capsys):
    for slow in ("ssimulacra2", "imagecodecs"):
        monkeypatch.setitem(sys.modules, slow, None)
    monkeypatch.chdir(tmp_path)
    picture = photo(64, 80)
    step_types = run_examples("plugins.md", picture)["ezw_step_types"]()
    assert {each.kind for each in step_types} == {"separable", "planar", "stack"}
    untransformed = len(encode(picture, lifting="weight 1"))
    with lifting.registered(*step_types):
        for name in ("cubic", "balanced", "cross", "choosy", "median", "trained", "sharp"):
            assert len(encode(picture, lifting=name)) < untransformed
        for line in re.findall("```sh\n(.*)\n```", (DOCS / "plugins.md").read_text()):
            assert main(line.split()[1:]) == 0
        assert main(["convert", "photo.png", "a.ezw", "--lifting", "median"]) == 0
        assert main(["show", "costs", "a.ezw"]) == 0
    assert all(Path(f"{name}.png").exists() for name in ("costs", "choosy", "cubic"))
    assert "EZW choosy" in capsys.readouterr().out
    regions = inspect("choosy.ezw").plan.levels[0][0].steps[0].regions
    assert len({way for row in regions.choice for way in row}) > 1
    assert np.array_equal(decode("choosy.ezw"), picture)
    for name in "median.ezw", "trained.ezw":
        assert inspect(name).features == ("network",)
        assert np.array_equal(decode(name), picture)
    with pytest.raises(UnsupportedFileError, match="'sharp'"):
        decode("sharp.ezw")


def test_the_examples_of_recipes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples("steps.md", photo(128, 160))
    named, spelt, listed = (
        [step for term in inspect(name).plan.levels[0] for step in term.steps]
        for name in ("named.ezw", "spelt.ezw", "listed.ezw")
    )
    assert named == spelt == listed
    assert inspect("mixed.ezw").levels == 6


def test_the_drawing_of_a_lifted_line():
    rows = re.findall(r"^(line|predict|update) +([\d ]+)", (DOCS / "steps.md").read_text(), re.M)
    line, highpass, lowpass = ([int(word) for word in row.split()] for _, row in rows)
    assert analysis.forward([line], "cdf 2,2", 1).coefficients.tolist() == [lowpass + highpass]


def test_the_analysis_page():
    result = doctest.testfile(str(DOCS / "analysis.md"), module_relative=False)
    assert result.attempted and not result.failed


def test_the_page_of_steps_has_a_working_example_of_every_type():
    table = (DOCS / "steps.md").read_text().split("## The types")[1].split("##")[0]
    examples = re.findall(r"\| `([^`]+)` \|$", table, re.MULTILINE)
    for recipe in examples:
        assert encode(photo(12, 12), lifting=recipe)
    named = {term.split()[0] for recipe in examples for term in recipe.split(";")}
    assert named == set(lifting.step_names()) - {"lagrange", "edges"}


def test_the_shipped_plugin_imports_only_public_names():
    imports = [
        ast.unparse(node)
        for path in Path(pillow_ezw_steps.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Import | ast.ImportFrom) and "pillow_ezw" in ast.unparse(node)
    ]
    assert imports and not [line for line in imports if re.search(r"[ .]_", line)]
