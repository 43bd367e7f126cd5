"""`ezw convert` and NumPy's files, and arrays that go from one .ezw file to another."""

import io
import os
import pickle
import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from pillow_ezw import decode, encode, inspect
from pillow_ezw._cli import progress
from pillow_ezw._container.kinds import DTYPES
from pillow_ezw._formats import npy
from pillow_ezw._reader import reading

from pictures import image_of, photo
from tiffs import samples

pytestmark = pytest.mark.usefixtures("without_extra")

OK = (0, "", "")
STACK = np.moveaxis(photo(24, 32, 6, "u2", (1, 4000)), 2, 0).reshape(2, 3, 24, 32)
OWN = {"axes": "TCYX", "nodata": 0, "attrs": {"stain": "µ", "bytes": 3}}


def noise(dtype, shape):
    return samples(np.random.default_rng(0), np.dtype(dtype), shape)


def header(text, version=b"\1\0"):
    return b"\x93NUMPY" + version + struct.pack("<H", len(text)) + text.encode()


def described(descr="<u2", shape=(4, 5)):
    return header(repr({"descr": descr, "fortran_order": False, "shape": shape}))


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_type_comes_back_from_the_other_byte_order(ezw, dtype):
    array = noise(dtype, (2, 9, 11))
    np.save("a.npy", array.astype(array.dtype.newbyteorder()))
    assert ezw("convert", "a.npy", "b.ezw") == ezw("convert", "b.ezw", "c.npy") == OK
    np.testing.assert_array_equal(np.load("c.npy"), array, strict=True)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "axes"),
    [
        ((9, 11), None),
        ((9, 11, 1), None),
        ((9, 11, 3), None),
        ((24, 28, 6), None),
        ((5, 9, 11), "ZYX"),
        ((5, 9, 11, 3), "ZYXS"),
        ((2, 5, 9, 11), "TZYX"),
        ((2, 1, 3, 2, 9, 11), "QTZCYX"),
    ],
)
def test_the_axes_follow_from_the_shape(ezw, monkeypatch, shape, axes, order):
    monkeypatch.setattr(npy, "_TILE_BYTES", 200)
    monkeypatch.setattr(npy, "_TILE_COLUMNS", 7)
    np.save("a.npy", array := np.asarray(noise("i2", shape), order=order))
    assert ezw("convert", "a.npy", "b.ezw") == OK
    assert inspect("b.ezw").axes == axes
    np.testing.assert_array_equal(decode("b.ezw"), array, strict=True)


def test_the_flags_are_the_options_of_encode(ezw):
    np.save("a.npy", STACK)
    flags = "--axes", "TCYX", "--nodata", "0", "--attrs", '{"stain": "µ", "bytes": 3}'
    assert ezw("convert", "a.npy", "b.ezw", *flags) == OK
    assert Path("b.ezw").read_bytes() == encode(STACK, **OWN)
    assert ezw("convert", "photo.png", "c.ezw", "--axes=YXS", *flags[2:]) == OK
    assert inspect("c.ezw").metadata == {**OWN, "axes": "YXS", "shape": (96, 128, 3)}


@pytest.mark.parametrize(
    ("flag", "status", "cause"),
    [
        ("--axes=zyx", 2, "capital letters"),
        ("--axes=ZYX", 1, "does not fit the shape"),
        ("--nodata=none", 2, "not a number"),
        ("--nodata=-1", 1, "nodata must be a number that uint16 can hold"),
        ("--attrs={a}", 2, "is not JSON"),
        ("--attrs=NaN", 2, "is not JSON"),
        ("--format=png --axes=TZYX", 2, "PNG does not take --axes"),
    ],
)
def test_a_flag_that_does_not_fit(ezw, flag, status, cause):
    np.save("a.npy", STACK)
    result = ezw("convert", "a.npy", "b.ezw", *flag.split())
    assert (result.status, cause in result.err, os.path.exists("b.ezw")) == (status, True, False)


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (described("|O") + pickle.dumps(Trap()), "never unpickled"),
        (described([("a", "|O")]) + pickle.dumps(Trap()), "never unpickled"),
        (described("<c8") + bytes(160), "not complex64"),
        (described("<U1") + bytes(80), "dtype must be one of"),
        (described(shape=(20,)) + bytes(40), "two axes or more"),
        (described(shape=(-4, -5)) + bytes(40), "none of them empty"),
        (described(shape=(1 << 19, 1 << 20)), "truncated"),
        (described(shape=(1 << 70, 9, 9)), "at most"),
        (described() + bytes(39), "truncated"),
        (header("__import__('os').mkdir('sprung')"), "header is damaged"),
        (header("(" * 5000), "header is damaged"),
        (header("\x7f\x7f" * 9, b"\2\0"), "longer than"),
        (header("{}", b"\x09\0"), "unknown version"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_hostile_file_is_refused_by_cause(ezw, data, cause):
    Path("a.npy").write_bytes(data)
    result = ezw("convert", "a.npy", "b.ezw")
    assert (result.status, sorted(os.listdir())) == (1, ["a.npy", "photo.png"])
    assert cause in result.err


def test_a_second_array_in_the_file_is_missed_aloud(ezw):
    with open("a.npy", "wb") as file:
        np.save(file, STACK), np.save(file, STACK)
    assert "only the first" in ezw("convert", "a.npy", "b.ezw", "--lossless").err
    assert not os.path.exists("b.ezw")


@pytest.mark.parametrize("dtype", ["i2", "f8"])
def test_recompressing_keeps_the_type_and_all_beside_it(ezw, dtype):
    array = np.where(STACK < 1000, 0, STACK).astype(dtype)
    Path("a.ezw").write_bytes(encode(array, **OWN))
    assert ezw("convert", "a.ezw", "b.ezw", "--max-error", "20") == OK
    assert inspect("b.ezw").metadata == inspect("a.ezw").metadata
    back = decode("b.ezw")
    assert back.dtype == dtype and 0 < abs(back - array).max() <= 20
    np.testing.assert_array_equal(back == 0, array == 0)


@pytest.mark.parametrize("mode", ["P", "CMYK", "LAB", "1"])
def test_a_stack_keeps_its_mode_and_each_planes_metadata(ezw, mode):
    image = image_of(mode)
    axes = "TYX" if mode in "P1" else "TYXS"
    image.save("a.ezw", save_all=True, append_images=[image], axes=axes, duration=[10, 20])
    assert ezw("convert", "a.ezw", "b.ezw") == OK
    assert Path("b.ezw").read_bytes() == Path("a.ezw").read_bytes()
    assert "duration" in ezw("convert", "a.ezw", "c.npy").err
    np.testing.assert_array_equal(np.load("c.npy"), decode("a.ezw"), strict=True)


@pytest.mark.parametrize(
    ("name", "lost"),
    [("b.npy", "axes, attrs, nodata"), ("b.png", "axes, nodata, attrs"), ("b.tif", "attrs")],
)
def test_what_an_output_has_no_place_for_is_named(ezw, name, lost):
    Path("a.ezw").write_bytes(encode((STACK >> 4).astype("u1"), **OWN))
    result = ezw("convert", "a.ezw", name)
    assert result.status == 0 and f"does not keep the {lost}\n" in result.err


def test_deep_colour_needs_the_extra_for_png_but_not_for_tiff(ezw):
    np.save("a.npy", array := photo(dtype="u2"))
    result = ezw("convert", "a.npy", "b.png")
    assert (result.status, os.path.exists("b.png")) == (1, False) and "science extra" in result.err
    assert ezw("convert", "a.npy", "b.tif") == OK
    np.testing.assert_array_equal(tifffile.imread("b.tif"), array, strict=True)


def test_pictures_become_arrays_and_arrays_pictures(ezw):
    assert ezw("convert", "photo.png", "a.npy") == ezw("convert", "a.npy", "b.bmp") == OK
    np.testing.assert_array_equal(Image.open("b.bmp"), photo(96, 128))
    frames = [Image.fromarray(plane) for plane in (STACK[0] >> 4).astype("u1")]
    frames[0].save("c.tif", save_all=True, append_images=frames[1:])
    assert ezw("convert", "c.tif", "d.npy").status == 0
    np.testing.assert_array_equal(np.load("d.npy"), STACK[0] >> 4)


def test_a_tree_and_a_pipe(ezw, monkeypatch):
    os.mkdir("in")
    np.save("in/a.npy", STACK)
    assert "converted 1 file" in ezw("convert", "in", "out").err
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(piped := io.BytesIO()))
    assert ezw("convert", "out/a.ezw", "-", "--format=npy").status == 0
    assert piped.getvalue() == Path("in/a.npy").read_bytes()


def test_a_stack_has_a_progress_bar_and_each_slab_is_decoded_once(ezw, monkeypatch):
    monkeypatch.setattr(progress, "is_terminal", lambda _: True)
    np.save("a.npy", noise("u1", (48, 8, 9)))
    there = ezw("convert", "a.npy", "b.ezw").err
    calls, decode_frame = [], reading.decode_any
    monkeypatch.setattr(reading, "decode_any", lambda *a: calls.append(1) or decode_frame(*a))
    back = ezw("convert", "b.ezw", "c.npy").err
    assert all(f"{done}/48 planes" in bar for bar in (there, back) for done in (16, 48))
    assert len(calls) == 3


def test_damage_in_the_last_slab_leaves_the_old_output(ezw):
    data = bytearray(encode(noise("u1", (48, 8, 9)), axes="ZYX"))
    data[-9] ^= 1
    Path("a.ezw").write_bytes(data)
    Path("b.npy").write_bytes(b"old")
    assert "damaged" in ezw("convert", "a.ezw", "b.npy", "-f").err
    assert (Path("b.npy").read_bytes(), len(os.listdir())) == (b"old", 3)
