"""`pillow_ezw.convert` does for one file what the command does."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from pillow_ezw import convert, decode, inspect

from pictures import photo


@pytest.mark.parametrize(
    ("output", "options", "flags"),
    [
        ("ezw", {"lossless": True, "attrs": {"a": 1}}, ["--lossless", '--attrs={"a": 1}']),
        ("ezw", {"max_error": 3, "nodata": 0}, ["--max-error=3", "--nodata=0"]),
        ("jpg", {"quality": 40}, ["--quality=40"]),
        ("bin", {"format": "npy"}, ["--format=npy"]),
    ],
)
def test_the_bytes_and_the_warnings_are_the_commands(ezw, output, options, flags):
    tifffile.imwrite("a.tif", photo(dtype="u2"))
    Path("a.tfw").write_text("30")
    said = ezw("convert", "a.tif", f"b.{output}", *flags).err
    warnings = convert(Path("a.tif"), f"new/c.{output}", **options)
    assert warnings and said == "".join(f"ezw: a.tif: warning: {each}\n" for each in warnings)
    assert Path(f"new/c.{output}").read_bytes() == Path(f"b.{output}").read_bytes()


def test_only_force_overwrites_even_the_source(ezw):
    assert convert("photo.png", "a.ezw") == []
    with pytest.raises(FileExistsError, match="force=True"):
        convert("a.ezw", "a.ezw", max_error=2)
    np.testing.assert_array_equal(decode("a.ezw"), photo(96, 128))
    assert convert("a.ezw", "a.ezw", max_error=2, force=True) == []
    assert abs(decode("a.ezw") - photo(96, 128).astype(int)).max() == 2


@pytest.mark.parametrize(
    ("source", "output", "options", "error", "cause"),
    [
        ("photo.png", "a.ezw", {"qualty": 5}, ValueError, "unknown option 'qualty'"),
        ("photo.png", "a.ezw", {"quality": 101}, ValueError, "from 0 to 100"),
        ("photo.png", "a.ezw", {"axes": 5}, ValueError, "axes"),
        ("photo.png", "a.jpg", {"effort": 1}, ValueError, "JPEG does not take effort"),
        ("photo.png", "a.xyz", {}, ValueError, "cannot write"),
        ("photo.png", "a.ezw", {"max_pixels": 99}, Image.DecompressionBombError, "12288"),
        ("none.png", "a.ezw", {}, FileNotFoundError, "none.png"),
        ("cut.png", "a.ezw", {}, OSError, "truncated"),
        ("bad.tif", "a.ezw", {}, OSError, "strip or tile of the TIFF cannot be read"),
    ],
)
def test_a_failure_names_its_cause_and_leaves_nothing(ezw, source, output, options, error, cause):
    Path("cut.png").write_bytes(Path("photo.png").read_bytes()[:900])
    tifffile.imwrite("bad.tif", photo(), compression="zlib", rowsperstrip=8)
    Path("bad.tif").write_bytes(Path("bad.tif").read_bytes()[:-40] + bytes(40))
    limit = Image.MAX_IMAGE_PIXELS
    with pytest.raises(error, match=cause):
        convert(source, output, **options)
    assert (len(os.listdir()), Image.MAX_IMAGE_PIXELS) == (3, limit)


@pytest.mark.parametrize(("axes", "shape"), [("ZYXS", (1, 96, 128, 3)), ("YXS", (96, 128, 3))])
def test_a_picture_may_be_a_stack_of_one_plane(ezw, axes, shape):
    assert convert("photo.png", "a.ezw", axes=axes) == []
    assert inspect("a.ezw").axes == axes
    np.testing.assert_array_equal(decode("a.ezw"), photo(96, 128).reshape(shape), strict=True)


def test_the_example_in_the_page(ezw):
    page = (Path(__file__).parents[2] / "docs/command-line.md").read_text()
    exec(re.search("```python\n(.*?)```", page, re.DOTALL)[1], {})
    np.testing.assert_array_equal(decode("master.ezw"), photo(96, 128))
