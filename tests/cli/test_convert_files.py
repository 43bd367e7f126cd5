"""`ezw convert` on one file: options, pipes, and what becomes of the output."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from pillow_ezw import decode
from pillow_ezw._base.options import NAMES
from pillow_ezw._cli import files
from pillow_ezw._formats import table

from pictures import opened, photo, saved
from shell import EZW, run

OPTIONS = [
    (["--lossless"], {"lossless": True}),
    (["--quality", "40"], {"quality": 40}),
    (["--psnr", "35.5"], {"psnr": 35.5}),
    (["--max-error", "3"], {"max_error": 3}),
    (["--quality", "50", "--alpha-quality", "20"], {"quality": 50, "alpha_quality": 20}),
    (["--quality", "50", "--no-alpha"], {"quality": 50, "alpha": False}),
    (["--max-bytes", "14.5k"], {"max_bytes": 14_500}),
    (["--bpp", "9"], {"bpp": 9}),
    (["--effort", "1", "--threads", "2"], {"effort": 1, "threads": 2}),
    (["--progressive"], {"progressive": True}),
    (["--lifting", "haar", "--levels", "2"], {"lifting": "haar", "levels": 2}),
    (["--lifting", "1: haar | 2: cdf 2,2"], {"lifting": [(1, "haar"), (2, "cdf 2,2")]}),
    (["--coder", "spiht"], {"coder": "spiht"}),
    (["--quality", "50", "--tune", "psnr"], {"quality": 50, "tune": "psnr"}),
    (["--labels"], {"labels": True}),
    (["--tile", "64"], {"tile": 64}),
]


def test_every_save_option_is_tried():
    assert {name for _, options in OPTIONS for name in options} == set(NAMES)


@pytest.mark.parametrize(("flags", "options"), OPTIONS)
def test_a_flag_is_its_save_option(ezw, flags, options):
    image = Image.fromarray(photo(96, 128, 4))
    image.save("in.png")
    assert ezw("convert", "in.png", "out.ezw", *flags).but_for_size() == (0, "", "")
    assert Path("out.ezw").read_bytes() == saved(image, **options)


@pytest.mark.parametrize(("flags", "options"), OPTIONS)
def test_a_flag_reaches_the_writer_even_if_it_changes_no_byte(ezw, monkeypatch, flags, options):
    given = {}
    writer = table.named("EZW")._replace(write=lambda *a: given.update(a[2].options) or [])
    monkeypatch.setattr(table, "FORMATS", [writer])
    assert ezw("convert", "photo.png", "out.ezw", *flags) == (0, "", "")
    assert {name: given[name] for name in NAMES if name in given} == options


@pytest.mark.parametrize(
    "name", ["a.PNG", "a.tif", "a.bmp", "a.ppm", "a.j2k", "a.jp2", "new/ü 図 b.TGA"]
)
def test_there_and_back(ezw, name):
    assert ezw("convert", "photo.png", "Größe 1.EZW").status == 0
    assert ezw("convert", "Größe 1.EZW", name) == (0, "", "")
    np.testing.assert_array_equal(Image.open(name), photo(96, 128))
    assert Path(name).read_bytes().startswith(b"\xff\x4f") == name.endswith("j2k")


def test_other_formats_take_the_options_that_they_have(ezw):
    for quality in ("20", "90"):
        assert ezw("convert", "photo.png", f"{quality}.jpg", "--quality", quality).status == 0
    assert 2 * os.path.getsize("20.jpg") < os.path.getsize("90.jpg")
    assert ezw("convert", "photo.png", "exact", "--format", "WebP", "--lossless").status == 0
    np.testing.assert_array_equal(Image.open("exact", formats=["WEBP"]), photo(96, 128))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a.ezw --quality 101", "quality must be a number, from 0 to 100"),
        ("a.ezw --quality 50 --psnr 30", "give one of"),
        ("a.ezw --max-bytes lots", "not a size"),
        ("a.ezw --lifting harr", "haar"),
        ("a.ezw --lifting haar|haar", "not of the form"),
        ("a.ezw --qual 5", "unrecognized"),
        ("a.ezw --jobs 0", "1 or more"),
        ("a.ezw --scheduler=", "needs an address"),
        ("a.jpg --lossless", "JPEG does not take --lossless"),
        ("a.xyz", "cannot write '.xyz'"),
        ("a", "no extension"),
        ("photo.png a.ezw", "need a folder"),
        ("- out/", "standard input goes alone"),
    ],
)
def test_wrong_usage_writes_nothing(ezw, arguments, cause):
    result = ezw("convert", "photo.png", *arguments.split())
    assert (result.status, os.listdir()) == (2, ["photo.png"])
    assert cause in result.err


def test_only_force_overwrites_and_it_keeps_the_permissions(ezw):
    old = Path("a.ezw")
    old.write_bytes(b"old")
    old.chmod(0o640)
    mode = old.stat().st_mode
    result = ezw("convert", "photo.png", "a.ezw")
    assert (result.status, old.read_bytes()) == (1, b"old")
    assert "--force" in result.err
    assert ezw("convert", "photo.png", "a.ezw", "--force").status == 0
    assert (Image.open(old).size, old.stat().st_mode) == ((128, 96), mode)


def test_a_failure_leaves_the_old_file_and_nothing_else(ezw, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("a.ezw").write_bytes(b"old")
    assert "cap is too small" in ezw("convert", "photo.png", "a.ezw", "-f", "--max-bytes=3").err
    monkeypatch.setattr(os, "fsync", full)
    assert "cannot write a.ezw: No space" in ezw("convert", "photo.png", "a.ezw", "-f").err
    assert (sorted(os.listdir()), Path("a.ezw").read_bytes()) == (["a.ezw", "photo.png"], b"old")


def test_a_file_that_appears_meanwhile_is_not_replaced(ezw, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: Path("a.ezw").write_bytes(b"rival"))
    result = ezw("convert", "photo.png", "a.ezw")
    assert result.status == 1 and "a.ezw exists" in result.err
    assert Path("a.ezw").read_bytes() == b"rival"


def test_a_file_system_without_links(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "link", refuse)
    files.write_output(str(tmp_path / "a"), b"new", force=False)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("a", b"new")]


def test_pipes(ezw):
    there = run(*EZW, "convert", "-", "-", input=Path("photo.png").read_bytes())
    assert opened(there.stdout).format == "EZW"
    back = run(*EZW, "convert", "-", "-", "--format", "ppm", input=there.stdout)
    np.testing.assert_array_equal(opened(back.stdout), photo(96, 128))
    empty = run(*EZW, "convert", "-", "-", input=b"")
    assert (empty.returncode, empty.stdout) == (1, b"")
    assert b"not an image" in empty.stderr


def test_the_picture_of_a_prefix_has_to_be_asked_for(ezw):
    prefix = saved(Image.open("photo.png"))[:3000]
    Path("start.ezw").write_bytes(prefix)
    assert ezw("convert", "start.ezw", "start.png", "--partial") == (0, "", "")
    np.testing.assert_array_equal(Image.open("start.png"), decode(prefix, partial=True))
    refused = ezw("convert", "start.ezw", "again.png")
    assert refused.status == 1 and "--partial" in refused.err
