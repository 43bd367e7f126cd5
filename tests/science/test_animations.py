"""Frames that repeat each other, and files that lie about it."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageSequence

from pillow_ezw import DamagedFileError, LimitError, decode, encode, inspect, truncate
from pillow_ezw._container.file import join
from pillow_ezw._container.metadata import ATTRS_TYPE, Chunk
from pillow_ezw._container.stack import Stack
from pillow_ezw._reader import reading

from pictures import graphic, image_of, moving_box, opened, photo, psnr, saved
from specimens import parsed, sealed, specimen, split, with_frame

STILLS = {"photo": photo(70, 90), "graphic": graphic(200, 260, "RGBA"), "grey": photo(70, 90, 1)}


def animation(frames, **options):
    first, *others = map(Image.fromarray, frames)
    return saved(first, save_all=True, append_images=others, **options)


@pytest.mark.parametrize("name", STILLS)
@pytest.mark.parametrize("count", [6, 40])
def test_what_did_not_change_costs_almost_nothing(name, count):
    frames = moving_box(count, STILLS[name])
    data = animation(frames, duration=list(range(count)))
    assert len(data) < 1.1 * len(encode(frames[0])) + 330 * count
    for index, frame in enumerate(ImageSequence.Iterator(opened(data))):
        assert np.array_equal(frame, frames[index]) and frame.info["duration"] == index
    assert np.array_equal(decode(data), frames[0])
    assert np.array_equal(decode(data, frame=5, box=(3, 4, 30, 20)), frames[5][4:20, 3:30])
    info = inspect(data)
    spent = sum(part.body_bytes for frame in info.frames for part in frame.parts)
    assert (len(info.frames), spent) == (count, len(data) - info.header_bytes)


def test_a_seek_needs_at_most_16_planes(monkeypatch):
    data, counts, decode_frame = animation(moving_box(50, STILLS["grey"])), [], reading.decode_any

    def counting(frame, *arguments):
        counts.append(frame.planes)
        return decode_frame(frame, *arguments)

    monkeypatch.setattr(reading, "decode_any", counting)
    for index in range(50):
        counts.clear()
        decode(data, frame=index)
        assert 1 <= sum(counts) <= 16
    counts.clear()
    for frame in ImageSequence.Iterator(opened(data)):
        frame.load()
    assert sum(counts) == 51  # the key once more


def test_each_frame_keeps_its_palette():
    frames = [image_of("P", seed=0) for _ in range(20)]
    for index, frame in enumerate(frames):
        frame.putpalette(np.random.default_rng(index).bytes(12) * 64)
    data = saved(frames[0], save_all=True, append_images=frames[1:])
    assert inspect(data).features == ("mask", "reference", "slabs")
    for original, frame in zip(frames, ImageSequence.Iterator(opened(data)), strict=True):
        assert frame.convert("RGB").tobytes() == original.convert("RGB").tobytes()


@pytest.mark.parametrize("loss", [{"quality": 80}, {"psnr": 36}, {"max_error": 4}, {"bpp": 0.5}])
def test_lossy_animations(loss):
    frames = moving_box(20, STILLS["photo"])
    data = animation(frames, **loss)
    assert len(data) < 0.4 * sum(len(encode(frame, quality=80)) for frame in frames)
    assert not any(frame.lossless for frame in inspect(data).frames)
    for index in 0, 7, 19:
        copy = decode(data, frame=index)
        assert psnr(frames[index], copy) >= loss.get("psnr", 29)
        assert np.abs(copy - 1.0 * frames[index]).max() <= loss.get("max_error", 255)


def test_a_cut_spends_its_bytes_on_the_key_as_a_capped_save_does():
    frames = moving_box(16, photo(128, 160))
    for seed, frame in enumerate(frames):
        frame[40:70, 50:90] = photo(30, 40, seed=seed)
    data = animation(frames, progressive=True)
    cap = len(data) // 5
    cut, direct = (
        psnr(frames[9], decode(copy, frame=9))
        for copy in (truncate(data, cap), animation(frames, max_bytes=cap))
    )
    assert cut > direct - 2


def test_a_cut_and_a_reduced_animation():
    frames = moving_box(20, STILLS["photo"])
    data = animation(frames, progressive=True)
    cut = truncate(data, len(data) * 2 // 3)
    assert psnr(frames[18], decode(cut, frame=18)) > 28
    assert psnr(frames[18][::2, ::2], decode(data, frame=18, reduce=1)) > 24


def test_unlike_frames_and_recipes_need_no_feature():
    unlike = [photo(seed=seed) for seed in range(3)]
    assert inspect(animation(unlike)).features == ()
    assert inspect(animation([unlike[0]] * 3, lifting="cdf 2,2")).features == ()


@pytest.mark.parametrize(
    ("index", "changes"),
    [
        (0, {"reference": 1}),  # before the file
        (1, {"reference": 2}),
        (2, {"reference": 1}),  # to a frame that refers, and is a slab
        (1, {"planes": 16}),
        (1, {"width": 5}),
        (1, {"nodata": 0}),
        (0, {"planes": 2}),
    ],
)
def test_a_forged_reference_is_refused(index, changes):
    assert [frame.reference for frame in parsed(specimen("still")).frames] == [0, 1, 2]
    with pytest.raises(DamagedFileError, match="a reference that it cannot have"):
        inspect(with_frame(specimen("still"), index, **changes))


@pytest.mark.parametrize("stack", [Stack("ZYX", (4,)), Stack("ZYXS", (5,)), Stack("TZYX", (2, 2))])
def test_a_stack_must_be_its_frames(stack):
    with pytest.raises(DamagedFileError, match="do not make up its stack"):
        inspect(join(replace(parsed(specimen("stack")), stack=stack)))


def test_a_slab_of_too_many_samples_is_refused():
    with pytest.raises(LimitError, match="slab of"):
        inspect(with_frame(specimen("stack"), width=4000, height=4000))


def test_holes_without_a_mask_are_refused():
    picture, _ = parsed(specimen("holes")).frames[0].parts
    with pytest.raises(DamagedFileError, match="no mask"):
        decode(with_frame(specimen("holes"), parts=(picture,)))


def test_a_feature_that_is_used_must_be_listed():
    fields, bodies = split(specimen("mosaic"))
    assert fields.startswith(b"\x01\x06mosaic")
    with pytest.raises(DamagedFileError, match="does not list the feature 'mosaic'"):
        inspect(sealed(b"\x00" + fields[8:], bodies))


@pytest.mark.parametrize("text", ["{", "NaN", "1e999", "[" * 99 + "]" * 99, "[" * 127])
def test_forged_attrs_are_refused(text):
    length = bytes([len(text) & 127 | 128, len(text) >> 7])
    chunk = Chunk(ATTRS_TYPE, b"\3" + length + text.encode(), 3 + len(text))
    with pytest.raises(DamagedFileError, match="attrs chunk is not JSON"):
        inspect(join(replace(parsed(specimen("lossless")), shared=(chunk,))))
