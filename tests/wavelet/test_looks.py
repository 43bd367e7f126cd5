"""`tune="visual"`: its weights, its step map, and the masters that it makes."""

from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

from pillow_ezw import decode, encode, inspect, truncate
from pillow_ezw._base.blockmap import BlockMap, read_block_map
from pillow_ezw._base.errors import DamagedFileError, LimitError
from pillow_ezw._base.payload import Shape
from pillow_ezw._base.wire import Reader, Writer
from pillow_ezw._wavelet import encoder
from pillow_ezw._wavelet.header import read_header
from pillow_ezw._wavelet.stepmap import StepMap

from pictures import disc, photo, psnr
from specimens import parsed, sealed, split, with_picture

CALM, BUSY = np.s_[:, :96], np.s_[:, 128:]


@cache
def scene():
    """Faint detail on the left and strong on the right; no side is a multiple of a block's."""
    pixels = photo(171, 229, span=(100, 160)).astype(float)
    pixels[:, 112:] += photo(171, 117, 1, float, (-300, 300), seed=1)[..., None] % 180 - 90
    return pixels.astype(np.uint8)


@cache
def mapped():
    return encode(scene(), bpp=1)


def header_of(data):
    frame = parsed(data).frames[0]
    channels = frame.planes * min(3, frame.kind.channels)
    return read_header(frame.parts[0].header, Shape(frame.height, frame.width, channels))


def blotches(original, decoded):
    """The error that is left in means of 4 x 4 pixels, which is what shows in calm areas."""
    error = (decoded - original.astype(float))[:168, :96]
    return np.square(error.reshape(42, 4, 24, 4, -1).mean(axis=(1, 3))).mean()


@pytest.mark.parametrize("pixels", [scene(), scene()[..., 1]], ids=["colour", "grey"])
def test_calm_areas_gain_what_busy_ones_give_up(pixels):
    visual, plain = (decode(encode(pixels, bpp=1, tune=tune)) for tune in ("visual", "psnr"))
    assert blotches(pixels, visual) < 0.5 * blotches(pixels, plain)
    assert psnr(pixels[BUSY], visual[BUSY]) < psnr(pixels[BUSY], plain[BUSY])
    assert psnr(pixels, plain) - 2 < psnr(pixels, visual) < psnr(pixels, plain)


def test_the_map_follows_the_picture():
    values = header_of(mapped()).step_map.blocks.values
    assert values.shape == (11, 15) and values[:, :6].max() < values[:-1, 8:-1].min()


@pytest.mark.parametrize(
    ("pixels", "options", "features"),
    [
        (scene(), {"quality": 75}, ("stepmap",)),
        (np.dstack([scene(), disc(171, 229)]), {"quality": 75}, ("stepmap",)),
        (scene(), {"max_bytes": 1000}, ()),
        (scene(), {"quality": 75, "tune": "psnr"}, ()),
        (scene(), {"psnr": 30}, ()),
        (scene(), {}, ()),
        (scene()[..., 0], {"quality": 75}, ()),
        (scene().astype("u2") * 257, {"quality": 75, "tune": "visual"}, ()),
    ],
)
def test_only_a_map_that_pays_is_a_feature(pixels, options, features):
    assert parsed(encode(pixels, **options)).features() == features


def test_more_bytes_are_better_where_the_map_begins_and_where_its_blocks_shrink():
    pixels = np.tile(scene(), (2, 2, 1))
    files = [encode(pixels, max_bytes=int(cap)) for cap in np.geomspace(1000, 6000, 10)]
    maps = [header_of(data).step_map for data in files]
    assert {each and each.blocks.shift for each in maps} == {None, 5, 4}
    assert all(a < b for a, b in pairwise(psnr(pixels, decode(data)) for data in files))


def test_a_higher_quality_is_better_where_the_map_begins():
    pixels = scene()[:, 100:]
    files = [encode(pixels, quality=quality) for quality in range(4, 31, 2)]
    assert {bool(header_of(data).step_map) for data in files} == {False, True}
    assert all(a < b for a, b in pairwise(psnr(pixels, decode(data)) for data in files))


def test_no_blotches_come_back_where_a_cut_master_takes_over():
    pixels = photo(168, 96)
    caps = np.linspace(0.6, 0.99, 7) * len(encode(pixels))
    files = [encode(pixels, max_bytes=int(cap)) for cap in caps]
    assert [header_of(data).base is None for data in files[::6]] == [False, True]
    assert all(b < 1.2 * a for a, b in pairwise(blotches(pixels, decode(data)) for data in files))


def test_a_capped_file_leaves_room_for_the_features_name(monkeypatch):
    calls, real = [], encoder.encode
    monkeypatch.setattr(encoder, "encode", lambda *given: calls.append(given) or real(*given))
    assert 2990 <= len(encode(scene(), max_bytes=3000)) <= 3000
    assert len(calls) == 1


def test_a_master_cuts_better_and_is_hardly_larger():
    visual, plain = (encode(scene(), tune=tune, progressive=True) for tune in ("visual", "psnr"))
    np.testing.assert_array_equal(decode(visual), scene())
    assert len(visual) < 1.02 * len(plain)
    ours, before = (blotches(scene(), decode(truncate(data, 4000))) for data in (visual, plain))
    assert ours < 0.8 * before


def test_a_master_has_a_shorter_header():
    visual, plain = (inspect(encode(photo(260, 300), tune=tune)) for tune in ("visual", "psnr"))
    assert visual.header_bytes < 0.8 * plain.header_bytes


def test_a_slab_of_colour_frames_has_the_weights():
    frames = np.stack([scene() + np.uint8(k) for k in range(4)])
    files = [encode(frames, axes="TYXS", max_bytes=5000, tune=t) for t in ("visual", "psnr")]
    assert parsed(files[0]).frames[0].planes == 4
    ours, before = (blotches(frames[2], decode(data, frame=2)) for data in files)
    assert ours < 0.8 * before


def test_a_picture_with_holes_keeps_them():
    pixels = np.where(disc(171, 229), scene()[..., 1], 0).astype(np.uint8)
    data = encode(pixels, nodata=0, quality=80, tune="visual")
    assert header_of(data).step_map and psnr(pixels, decode(data)) > 28
    np.testing.assert_array_equal(decode(data) == 0, pixels == 0)


@pytest.mark.parametrize("levels", [2, 6])
def test_groups_and_boxes_find_their_own_blocks(levels):
    pixels = np.tile(scene(), (2, 2, 1))
    whole, tiled = (encode(pixels, quality=90, levels=levels, tile=n) for n in (None, 132))
    assert header_of(tiled).groups > 4 and header_of(tiled).step_map
    assert psnr(decode(whole), decode(tiled)) > psnr(pixels, decode(whole)) + 10
    for reduce in (0, 1):
        box = decode(tiled, box=(140, 135, 220, 160), reduce=reduce)
        np.testing.assert_array_equal(box, decode(tiled, reduce=reduce)[135:160, 140:220])


def test_a_reduced_copy_keeps_the_map():
    data = encode(scene(), quality=90, tile=128)
    smaller = truncate(data, len(data), reduce=1)
    assert parsed(smaller).features() == ("reduced", "stepmap")
    np.testing.assert_array_equal(decode(smaller), decode(data, reduce=1))


@pytest.mark.parametrize(("counts", "top"), [((1, 1), 0), ((1, 70), 31), ((33, 9), 5)])
def test_a_map_of_blocks_comes_back(counts, top):
    values, writer = np.random.default_rng(0).integers(0, top + 1, counts, np.uint8), Writer()
    BlockMap.of(values, 3).write(writer)
    back = read_block_map(Reader(bytes(writer.data), "map"), 8 * counts[0], 8 * counts[1] - 7)
    np.testing.assert_array_equal(back.values, values)


def test_coarse_levels_take_the_means_of_blocks():
    values = np.array([[31, 0, 9], [0, 3, 2], [5, 8, 30]], np.uint8)
    levels = StepMap(BlockMap.of(values, 2), 0, bytes(4), bytes(1)).by_level
    assert [shift for _, shift in levels] == [1, 0, 0, 0]
    assert [each.tolist() for each, _ in levels[1:]] == [values.tolist(), [[9, 6], [7, 30]], [[13]]]


def with_header(header):
    return with_picture(mapped(), header=header.to_bytes())


@pytest.mark.parametrize("seed", range(6))
def test_any_contours_and_strengths_decode(seed):
    rng, header = np.random.default_rng(seed), header_of(mapped())
    blocks = BlockMap((2, 4, 30)[seed % 3], (1, 1), 31, rng.bytes(40))
    forged = StepMap(blocks, 51 * seed, rng.bytes(header.depth), rng.bytes(3))
    data = with_header(replace(header, step_map=forged))
    np.testing.assert_array_equal(decode(data, box=(9, 9, 99, 99)), decode(data)[9:99, 9:99])


@pytest.mark.parametrize("change", [{"shift": 1}, {"shift": 31}, {"top": 0}, {"top": 32}], ids=str)
def test_an_impossible_map_is_refused(change):
    header = header_of(mapped())
    forged = replace(header.step_map, blocks=replace(header.step_map.blocks, **change))
    with pytest.raises(DamagedFileError, match="outside"):
        decode(with_header(replace(header, step_map=forged)))


def test_a_map_needs_steps_a_listed_feature_and_a_bearable_size():
    header, (fields, bodies) = header_of(mapped()), split(mapped())
    with pytest.raises(DamagedFileError, match="no steps"):
        decode(with_header(replace(header, model="exact", base=None)))
    with pytest.raises(DamagedFileError, match="does not list the feature 'stepmap'"):
        decode(sealed(fields.replace(b"\1\7stepmap", b"\0"), bodies))
    with pytest.raises(LimitError, match="a map of"):
        read_block_map(Reader(bytes([2, 31, 0]), "map"), 4000, 4000)
