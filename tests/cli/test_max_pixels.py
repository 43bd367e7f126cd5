"""`--max-pixels`, and the advice to use it. photo.png has 12,288 pixels."""

import re
from pathlib import Path

import pytest
from PIL import Image

from pillow_ezw import encode

from pictures import photo

COMMANDS = [
    "convert photo.png out.ezw",
    "convert photo.ezw out.png",
    "convert photo.ezw out.npy",
    "truncate photo.ezw out.ezw --reduce 1 --max-bytes 900",
    "show subbands photo.png out.png",
    "show prefixes photo.ezw out.png",
    "show costs photo.png",
    "compare photo.png --bpp 1",
]


@pytest.fixture
def ezw(ezw):
    Path("photo.ezw").write_bytes(encode(photo(96, 128)))
    return ezw


@pytest.mark.parametrize("command", COMMANDS)
def test_a_refusal_names_a_value_that_will_do(ezw, monkeypatch, command):
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    refused = ezw(*command.split())
    assert refused.status == 1 and "MAX_IMAGE_PIXELS" not in refused.err
    advice = re.search(r"--max-pixels \d+", refused.err)[0]
    allowed = ezw(*command.split(), *advice.split())
    assert (allowed.status, allowed.err) == (0, "")
    assert Image.MAX_IMAGE_PIXELS == 100


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("source", ["photo.png", "photo.ezw"])
def test_one_pixel_too_many_is_a_warning_that_names_the_flag(ezw, source):
    status, _, said = ezw("show", "subbands", source, "out.png", "--max-pixels", "12.287k")
    assert status == 0 and re.fullmatch(r"ezw: warning: .* --max-pixels 12288 allows it\n", said)


@pytest.mark.parametrize("value", ["0", "-1", "many", "5kb"])
def test_the_value_is_checked(ezw, value):
    assert ezw("info", "photo.ezw", "--max-pixels", value).status == 2
