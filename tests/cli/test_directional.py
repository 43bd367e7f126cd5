"""The commands, on a file whose steps follow a map of blocks."""

import json

import pytest
from PIL import Image

from pictures import rings

RECIPE = "--lifting", "directional"


@pytest.fixture
def ezw(ezw):
    Image.fromarray(rings()).save("rings.png")
    assert ezw("convert", "rings.png", "rings.ezw", *RECIPE, "--bpp", "1").status == 0
    return ezw


def test_info_names_the_feature_and_the_blocks(ezw):
    text = ezw("info", "rings.ezw").out
    assert "features: directional" in text
    assert ": directional (16 steps, 768 taps, blocks of 16 x 16)" in text
    record = json.loads(ezw("info", "--json", "rings.ezw").out)
    ((term,), *_) = record["frames"][0]["parts"][0]["levels"]
    assert [step.get("block_side") for step in term["steps"]] == [16] * 12 + [None] * 4


@pytest.mark.parametrize("view", ["subbands", "costs", "basis"])
def test_each_view_shows_the_recipe(ezw, view):
    for recipe in "directional", "cdf 2,2":
        result = ezw("show", view, "rings.png", f"{recipe}.png", "--lifting", recipe)
        assert (result.status, result.err) == (0, "")
    assert Image.open("directional.png").tobytes() != Image.open("cdf 2,2.png").tobytes()
