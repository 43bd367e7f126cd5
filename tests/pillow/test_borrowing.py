"""A decode writes into Pillow's memory through Arrow, and works without that too."""

from types import SimpleNamespace

import pytest
from PIL import Image

from pillow_ezw._container.kinds import MODES

from pictures import image_of, opened, saved

NEW_BLOCK = Image.core.new_block


def without_an_export(mode, size):
    return SimpleNamespace()


def with_a_refusal(mode, size):
    raise ValueError("no such export")


def with_a_copy(mode, size):
    own, copy = NEW_BLOCK(mode, size), NEW_BLOCK(mode, size)
    return SimpleNamespace(getpixel=own.getpixel, __arrow_c_array__=copy.__arrow_c_array__)


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode])
def test_the_pixels_do_not_depend_on_the_loan(mode, monkeypatch):
    image, blocks = image_of(mode), []
    data = saved(image)
    monkeypatch.setattr(
        Image.core, "new_block", lambda *given: blocks.append(NEW_BLOCK(*given)) or blocks[0]
    )
    lent = opened(data)
    assert lent.tobytes() == image.tobytes() and lent.im is blocks[0]
    for new_block in (without_an_export, with_a_refusal, with_a_copy):
        monkeypatch.setattr(Image.core, "new_block", new_block)
        copy = opened(data)
        assert (copy.mode, copy.tobytes()) == (mode, image.tobytes())
