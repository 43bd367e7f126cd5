"""A program of 1.0 may use a name of a later release for something else."""

import datetime
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from pillow_ezw import decode, encode, inspect

from pictures import image_of, opened, saved

FOREIGN = [
    *(("tile", value) for value in ((256, 256), True, 16, "auto")),
    *(("tune", value) for value in ("ssim", 1, ["psnr"])),
    *(("axes", value) for value in ("YXC", "TZYX", (0, 1), object())),
    *(("labels", value) for value in (["cat", "dog"], "yes", 5, np.zeros(3))),
    *(("nodata", value) for value in ("none", (0, 0, 0), -9999, float("nan"))),
    *(("attrs", value) for value in ({1: 2}, {"when": datetime.date(2020, 1, 1)}, b"", np.eye(2))),
    ("attrs", SimpleNamespace(shape=())),
]


@pytest.mark.parametrize(("name", "value"), FOREIGN)
def test_save_ignores_an_option_that_encode_refuses(name, value):
    image = image_of("RGB")
    with pytest.warns(UserWarning, match=f"^{name} is ignored") as caught:
        assert saved(image, quality=60, **{name: value}) == saved(image, quality=60)
    assert len(caught) == 1
    with pytest.raises(ValueError, match=name):
        encode(np.asarray(image), **{name: value})


@pytest.mark.parametrize(
    "info",
    [
        {"attrs": {"score": float("nan")}},
        {"nodata": "n/a"},
        {"labels": ["cat"]},
        {"axes": ["y", "x"]},
        {"axes": "YXC", "shape": (4, 4, 3)},
        {"axes": "ZYX", "shape": "round"},
        {"axes": "ZYX", "shape": 7},
        {"axes": "TZYX", "shape": (-1, -2, 4, 4)},
    ],
)
def test_save_ignores_a_program_s_own_info_and_warns_once(info):
    frames = [image_of("L"), image_of("L")]
    expected = saved(frames[0], append_images=frames[1:])
    for frame in frames:
        frame.info.update(info)
    with pytest.warns(UserWarning, match=rf'^info\["{next(iter(info))}"\] is ignored') as caught:
        assert saved(frames[0], append_images=frames[1:]) == expected
    assert len(caught) == 1


def test_what_is_meant_for_this_format_still_counts():
    image = image_of("RGB", (200, 150))
    image.info.update(attrs=[1], nodata=3)
    expected = saved(image, bpp=2, tile=64)
    with pytest.warns(UserWarning, match="is ignored"):
        assert saved(image, bpp=2, tile=64, tune="ssim", attrs={1}, nodata="x") == expected
    assert expected != saved(image, bpp=2) and inspect(expected).metadata["attrs"] == [1]


def test_a_newer_option_gives_way_to_an_older_one():
    with pytest.warns(UserWarning, match="^tile is ignored"):
        assert saved(image_of("L"), coder="spiht", tile=256) == saved(image_of("L"), coder="spiht")
    with pytest.raises(ValueError, match="effort"):
        saved(image_of("L"), effort=9, tile=(1, 1))


def test_frames_that_make_no_stack_are_all_saved():
    frames = [image_of("L", (9, 9)), image_of("L", (8, 8))]
    with pytest.warns(UserWarning, match="^axes is ignored.* one size"):
        data = saved(frames[0], append_images=frames[1:], axes="ZYX")
    assert data == saved(frames[0], append_images=frames[1:])


def test_a_stack_whose_nodata_is_nan_is_saved_again_as_a_stack():
    stack = np.random.default_rng(1).random((2, 17, 8, 8), "f4")
    stack[..., 2] = np.nan
    with warnings.catch_warnings(action="error"):
        data = saved(opened(encode(stack, axes="TZYX", nodata=np.nan)), save_all=True)
    np.testing.assert_array_equal(decode(data), stack)
    assert np.isnan(inspect(data).nodata)
