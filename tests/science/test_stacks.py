"""Arrays with leading axes."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageSequence

import pillow_ezw
from pillow_ezw import decode, encode, inspect, lifting, truncate, write
from pillow_ezw._container.kinds import DTYPES
from pillow_ezw._reader import reading
from pillow_ezw._writer import slabs

from pictures import assert_same_bits, opened, photo, psnr, saved, volume

VOLUME = volume()
MASTER = encode(VOLUME, axes="ZYX")
# Alike along time, and unrelated along the later axis.
SERIES = np.stack([volume(18, 24, 28, seed=seed) for seed in range(3)], axis=1)


@pytest.fixture
def decoded_planes(monkeypatch):
    """The number of planes in each frame that has been decoded."""
    counts, decode_frame = [], reading.decode_any

    def counting(frame, *arguments):
        counts.append(frame.planes)
        return decode_frame(frame, *arguments)

    monkeypatch.setattr(reading, "decode_any", counting)
    return counts


@settings(max_examples=40)
@given(
    st.sampled_from(DTYPES),
    st.lists(st.integers(1, 5), max_size=3),
    st.tuples(st.integers(1, 9), st.integers(1, 9)),
    st.sampled_from([(), (1,), (3,), (4,), (7,)]),
    st.sampled_from("CF"),
)
def test_any_array_comes_back_whole_and_by_plane(dtype, sides, size, samples, order):
    shape, axes = (*sides, *size, *samples), "TZC"[: len(sides)] + "YX" + "S" * len(samples)
    steps = np.random.default_rng(len(sides)).integers(0, 3, shape)
    array = np.asarray(steps.cumsum(axis=0).astype(dtype), order=order)
    data = encode(array, axes=axes)
    assert_same_bits(decode(data), array)
    planes, info = array.reshape(-1, *size, *samples), inspect(data)
    assert (info.axes, info.shape, len(info.frames)) == (axes, shape, len(planes))
    for index in {0, len(planes) // 2, len(planes) - 1}:
        assert_same_bits(decode(data, frame=index), planes[index])


def test_planes_predict_each_other():
    assert len(MASTER) < 0.7 * sum(len(encode(plane)) for plane in VOLUME)
    assert len(MASTER) < 0.75 * len(encode(VOLUME, axes="ZYX", lifting="stack none; fitted"))
    assert inspect(MASTER).features == ("slabs", "stack")
    assert [term.text for term in inspect(MASTER).plan.colour] == ["stack"]


def test_the_axis_that_pays_is_found():
    turned = np.ascontiguousarray(SERIES.transpose(1, 0, 2, 3))
    data = encode(SERIES, axes="TCYX")
    assert len(data) == pytest.approx(len(encode(turned, axes="CTYX")), rel=0.01)
    assert len(data) < 0.8 * len(encode(SERIES.reshape(-1, 24, 28), axes="QYX"))
    assert_same_bits(decode(data, frame=31), SERIES[10, 1])


def test_large_planes_that_are_unlike_stay_apart():
    planes = np.stack([photo(370, 370, 1, seed=seed) for seed in range(2)])
    assert inspect(encode(planes, axes="QYX", effort=1)).features == ("stack",)


def test_a_plane_needs_one_slab_and_reading_in_order_needs_each_once(decoded_planes):
    data = encode(SERIES, axes="TCYX")
    decode(data, frame=40)
    assert decoded_planes == [9]
    decoded_planes.clear()
    frames = [np.asarray(frame) for frame in ImageSequence.Iterator(opened(data))]
    assert decoded_planes == [9] * 6
    assert_same_bits(np.reshape(frames, SERIES.shape), SERIES)


def test_memory_does_not_grow_with_depth(monkeypatch, tmp_path):
    def peak(depth):
        def read(index):
            return np.random.default_rng(index).integers(0, 4096, (96, 96), "u2")

        members = {"shape": (depth, 96, 96), "dtype": np.dtype("u2")}
        planes = type("Planes", (), {**members, "__getitem__": lambda _, key: read(key[0])})()
        tracemalloc.start()
        write(tmp_path / "a.ezw", planes, axes="ZYX")
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_same_bits(decode(tmp_path / "a.ezw", frame=depth - 1), read(depth - 1))
        return most

    monkeypatch.setattr("pillow_ezw._writer.spool._HELD_BYTES", 1)
    assert peak(160) < peak(32) + 128 * 96 * 96 // 4


def test_large_planes_make_shallow_slabs(monkeypatch, decoded_planes):
    monkeypatch.setattr(slabs, "_SLAB_BYTES", 4 * VOLUME[0].nbytes)
    assert_same_bits(decode(encode(VOLUME, axes="ZYX")), VOLUME)
    assert decoded_planes == [4] * 5


def test_boxes_and_reduced_stacks():
    assert_same_bits(decode(MASTER, box=(5, 7, 30, 21)), VOLUME[:, 7:21, 5:30])
    for reduce in 1, 2, 7:
        small = decode(MASTER, reduce=reduce)
        assert small.shape == (20, -(-40 >> reduce), -(-48 >> reduce))
        assert_same_bits(decode(MASTER, reduce=reduce, frame=13), small[13])
    assert psnr(decode(MASTER, reduce=1), VOLUME[:, ::2, ::2], 2900) > 30


def test_prefixes_and_cuts_serve_every_plane():
    header, worst = inspect(MASTER).header_bytes, []
    for size in (header + (len(MASTER) - header) * share // 10 for share in (2, 5, 9)):
        cut = truncate(MASTER, size)
        assert len(cut) <= size and inspect(cut).axes == "ZYX"
        for copy in decode(cut), decode(MASTER[:size], partial=True):
            worst.append(min(psnr(a, b, 2900) for a, b in zip(VOLUME, copy, strict=True)))
    assert worst[0] > 25 and worst[::2] == sorted(worst[::2]) and min(worst[-2:]) > 50


@pytest.mark.parametrize("samples", [(), (3,), (4,)])
def test_every_guarantee_holds_in_every_plane(samples):
    array = volume(7, 30, 34, "uint8", (0, 255))
    array = np.stack([array >> k for k in range(samples[0])], -1) if samples else array
    axes, colours = "ZYX" + "S" * len(samples), np.s_[..., :3] if samples else ...
    copy = decode(encode(array, axes=axes, psnr=38))
    assert 38 <= min(psnr(a, b) for a, b in zip(array[colours], copy[colours], strict=True)) < 40
    for bound in 1, 6:
        assert (
            np.abs(decode(encode(array, axes=axes, max_error=bound)) - 1.0 * array).max() <= bound
        )
    assert psnr(array, decode(encode(array, axes=axes, quality=80))) > 30
    if samples == (4,):
        assert_same_bits(copy[..., 3], array[..., 3])
    else:
        assert 0.97 * 1785 <= len(encode(array, axes=axes, bpp=2)) <= 1785


def test_a_plugin_designs_the_steps_between_planes():
    def design(stage, parameters):
        for frame in reversed(range(1, stage.frames)):
            yield lifting.add(frame, lifting.LL, [lifting.Tap(frame - 1, lifting.LL, 0, 0)], [-1])

    with lifting.registered(lifting.StepType("previous", design, kind="stack")):
        data = encode(VOLUME, axes="ZYX", lifting="previous; cdf 2,2")
    assert [(term.text, len(term.steps)) for term in inspect(data).plan.colour] == [("previous", 9)]
    assert_same_bits(decode(data), VOLUME)


@pytest.mark.parametrize("options", [{"coder": "spiht"}, {"effort": 5}, {"lifting": "geomean"}])
def test_other_coders_and_recipes(options):
    assert_same_bits(decode(encode(VOLUME[:5], axes="ZYX", **options)), VOLUME[:5])


def test_threads_change_no_byte():
    array = volume(6, 400, 700, "uint8", (0, 255))
    array[:, :150] = 0
    assert encode(array, axes="ZYX", threads=1) == encode(array, axes="ZYX", threads=3)


def test_labels_take_the_dictionary_coder():
    labels = np.zeros((12, 80, 90), "uint16")
    for plane, picture in enumerate(labels):
        picture[10:50, 20 : 50 + plane], picture[55:, :30] = 700, 9
    data = encode(labels, axes="ZYX")
    assert inspect(data).coder == "dictionary" and len(data) < 700
    assert_same_bits(decode(data, box=(15, 5, 70, 60)), labels[:, 5:60, 15:70])


def test_pillow_keeps_a_stack_a_stack():
    image = opened(encode(SERIES, axes="TCYX", attrs={"lens": 40}, nodata=0))
    expected = {"axes": "TCYX", "shape": SERIES.shape, "attrs": {"lens": 40}, "nodata": 0}
    assert (image.n_frames, image.info) == (54, expected)
    again = saved(image, save_all=True)
    assert inspect(again).metadata == expected
    assert_same_bits(decode(again), SERIES)
    assert inspect(saved(image)).axes is None


def test_pillow_takes_axes_for_its_frames():
    first, *others = map(Image.fromarray, VOLUME)
    assert saved(first, save_all=True, append_images=others, axes="ZYX") == MASTER
    with pytest.warns(UserWarning, match="axes is ignored"):
        saved(first, save_all=True, append_images=[first.resize((5, 5))], axes="ZYX")
    with pytest.warns(UserWarning, match="axes is ignored"):
        saved(first, save_all=True, append_images=others, axes="YXS")


@pytest.mark.parametrize("axes", ["YX", "TZYX", "zyx", "ZXY", "YYX", "ZYXS", "", 3, b"ZYX"])
def test_axes_that_do_not_fit_are_refused(axes):
    with pytest.raises(ValueError, match="axes"):
        encode(VOLUME, axes=axes)


@pytest.mark.parametrize("shape", [(0, 4, 4), ((1 << 20) + 1, 1, 1), (1 << 11, 1 << 15, 1 << 15)])
def test_a_stack_past_the_limits_is_refused_at_once(shape):
    with pytest.raises(ValueError, match="axes"):
        encode(np.broadcast_to(np.uint8(0), shape), axes="ZYX")


def test_the_pixel_limit_is_for_each_plane_and_64_times_for_the_whole(monkeypatch):
    array = np.zeros((200, 10, 10), "uint8")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert decode(encode(array[:64], axes="ZYX")).shape == (64, 10, 10)
    with pytest.warns(Image.DecompressionBombWarning, match="raise Image.MAX_IMAGE_PIXELS"):
        data = encode(array, axes="ZYX")
    assert decode(data, frame=199).shape == (10, 10)
    with pytest.raises(pillow_ezw.LimitError, match="stack of 200 planes"):
        decode(data)
