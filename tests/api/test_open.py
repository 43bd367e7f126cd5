"""`open` and `write`: a file as a lazy array."""

import io
import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from kinds_of_files import MAKES, file_of
from PIL import Image

import pillow_ezw
from pillow_ezw import DamagedFileError, LimitError, TruncatedFileError, decode, encode, inspect
from pillow_ezw._reader import reading

from pictures import MODES, assert_same_bits, image_of, opened, photo, saved, volume
from specimens import FEATURED, NAMES, specimen

STACK = volume(36, 40, 48).reshape(2, 18, 40, 48)


def random_index(rng, shape):
    def entry(side):
        if rng.random() < 0.3:
            return int(rng.integers(-side, side))
        ends = [None, None, *rng.integers(-side - 2, side + 2, 3).tolist()]
        return slice(rng.choice(ends), rng.choice(ends), rng.choice([None, 1, 1, 2, 7, -1, -3]))

    key = [entry(side) for side in shape]
    first, last = sorted(rng.integers(0, len(key) + 1, 2))
    key[first:last] = [...]
    key = key if rng.random() < 0.4 else [entry(side) for side in shape][: rng.integers(9)]
    for _ in range(rng.choice([0, 0, 1, 2])):
        key.insert(rng.integers(len(key) + 1), None)
    return tuple(key)


@pytest.mark.parametrize("name", [*NAMES, *FEATURED, *(f"+{make}" for make in MAKES)])
def test_indexing_is_numpys(name):
    data = file_of(name[1:]) if name.startswith("+") else specimen(name)
    rng = np.random.default_rng(len(data))
    frame = rng.choice([None, None, len(inspect(data).frames) - 1])
    array = pillow_ezw.open(data, frame=frame, cache_bytes=rng.choice([0, 3000, 1 << 24]).item())
    for reduce in (0, 1):
        whole, lazy = decode(data, frame=frame, reduce=reduce), array.reduced(reduce)
        assert (lazy.shape, lazy.dtype, lazy.ndim) == (whole.shape, whole.dtype, len(lazy.axes))
        for _ in range(8):
            key = random_index(rng, whole.shape)
            found = lazy[key]
            assert type(found) is type(whole[key])
            assert_same_bits(np.asarray(found), np.asarray(whole[key]))
            if isinstance(found, np.ndarray):
                found[...] = 0  # it is the caller's own
        assert_same_bits(np.asarray(lazy), whole)


@pytest.fixture
def decodes(monkeypatch):
    """The boxes that frames are decoded for."""
    boxes, real = [], reading.decode_any
    monkeypatch.setattr(reading, "decode_any", lambda *a: boxes.append(a[3]) or real(*a))
    return boxes


def test_planes_in_turn_decode_each_slab_once(decodes):
    data = encode(STACK, axes="TZYX")
    slabs = sum(frame.parts[0].body_bytes > 0 for frame in inspect(data).frames)
    array = pillow_ezw.open(data)
    for t, z in np.ndindex(2, 18):
        assert_same_bits(array[t, z], STACK[t, z])
    assert len(decodes) == slabs < 8
    assert array.chunks == (1, 9, 40, 48) and array.axes == "TZYX"


def test_a_window_decodes_a_box_and_a_scan_the_picture_once(decodes):
    array = pillow_ezw.open(encode(samples := photo(200, 300)))
    for y, x in np.ndindex(4, 6):
        window = np.s_[50 * y : 50 * y + 50, 50 * x : 50 * x + 50]
        assert_same_bits(array[window], samples[window])
    assert decodes == [(0, 0, 50, 50), (0, 0, 300, 200)]


def test_the_cache_keeps_to_its_bound(decodes):
    array = pillow_ezw.open(encode(STACK, axes="TZYX"), cache_bytes=STACK[0, :9].nbytes)
    for z in (0, 1, 17, 0):
        array[0, z]
    assert len(decodes) == 3


def test_threads_share_one_array(tmp_path):
    (path := tmp_path / "a.ezw").write_bytes(data := encode(STACK, axes="TZYX"))
    keys = [random_index(np.random.default_rng(seed), STACK.shape) for seed in range(60)]
    for source in (path, type("Remote", (io.BytesIO,), {})(data)):
        array = pillow_ezw.open(source, cache_bytes=80_000)
        with ThreadPoolExecutor(6) as pool:
            for key, found in zip(keys, pool.map(array.__getitem__, keys), strict=True):
                assert np.array_equal(found, STACK[key])


def test_it_pickles_by_its_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pillow_ezw.write("a.ezw", STACK, axes="TZYX", nodata=7, attrs={"unit": "m"})
    stored = pickle.dumps(pillow_ezw.open("a.ezw", frame=3).reduced(1))
    monkeypatch.chdir("/")
    again = pickle.loads(stored)
    assert len(stored) < 500 and (again.axes, again.nodata, again.attrs) == ("YX", 7, {"unit": "m"})
    assert_same_bits(again[:], decode(tmp_path / "a.ezw", frame=3, reduce=1))
    with pytest.raises(TypeError, match="path"):
        pickle.dumps(pillow_ezw.open(io.BytesIO(encode(photo()))))


@pytest.mark.parametrize(
    ("key", "error"),
    [
        *((key, IndexError) for key in (2, (0, -19), (0,) * 5, (..., ...))),
        *((key, TypeError) for key in ([0], np.arange(2), True, 1.0, "a", np.s_[0.5:])),
        (np.s_[::0], ValueError),
    ],
)
def test_a_wrong_index_leaves_it_usable(key, error):
    array = pillow_ezw.open(encode(STACK[..., :4, :5], axes="TZYX"))
    with pytest.raises(error):
        array[key]
    assert array[1, 2, 3, np.int8(4)] == STACK[1, 2, 3, 4]


def test_damage_fails_only_the_planes_that_need_it():
    data = bytearray(encode(STACK, axes="TZYX"))
    data[-20] ^= 1
    array = pillow_ezw.open(data)
    for _ in range(2):
        with pytest.raises(DamagedFileError):
            array[1, 17]
        assert_same_bits(array[0, 0], STACK[0, 0])


def test_a_prefix_opens_only_if_asked():
    prefix = encode(photo())[:3000]
    with pytest.raises(TruncatedFileError):
        pillow_ezw.open(prefix)
    assert_same_bits(pillow_ezw.open(prefix, partial=True)[:], decode(prefix, partial=True))


def test_closing_closes_the_reduced_arrays_and_no_stream_of_the_callers():
    with pillow_ezw.open(file := io.BytesIO(encode(photo()))) as array:
        half = array.reduced(1)
    for closed in (array, half):
        with pytest.raises(ValueError, match="closed"):
            closed[0]
    assert not file.closed and half.shape == (32, 40, 3)


def test_the_limit_on_pixels_counts_what_is_read(monkeypatch):
    array = pillow_ezw.open(encode(np.zeros((300, 20, 20), np.uint8), axes="ZYX"))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 400)
    assert not array[7].any()
    with pytest.raises(LimitError):
        array[:]


class Source:
    """It has only what `write` asks for, and notes the largest piece that it gave."""

    def __init__(self, samples, chunks=None, fails_after=1 << 30):
        self.samples, self.shape, self.dtype = samples, samples.shape, samples.dtype
        self.chunks, self.pieces, self.fails_after = chunks, [], fails_after

    def __getitem__(self, key):
        self.pieces.append(self.samples[key].size)
        if len(self.pieces) > self.fails_after:
            raise KeyboardInterrupt
        return self.samples[key]


@pytest.mark.parametrize("options", [{}, {"quality": 60}, {"max_bytes": 20_000}], ids=str)
@pytest.mark.parametrize("chunks", [None, (1, 9, 20, 48)])
def test_write_gives_the_bytes_of_encode_from_pieces(options, chunks):
    source, parts = Source(STACK.astype(">u2"), chunks), []
    pipe = type("Pipe", (), {"write": lambda _, data: parts.append(bytes(data))})()
    pillow_ezw.write(pipe, source, axes="TZYX", **options)
    assert b"".join(parts) == encode(STACK, axes="TZYX", **options)
    assert max(source.pieces) == (9 if chunks else 1) * 40 * 48


def test_write_takes_the_arrays_of_other_libraries(tmp_path):
    import dask.array
    import zarr

    np.save(tmp_path / "a.npy", STACK)
    expected = encode(STACK, axes="TZYX", attrs=[1])
    chunked = zarr.array(STACK, chunks=(1, 5, 16, 16)), dask.array.from_array(STACK, 7)
    for source in (np.load(tmp_path / "a.npy", "r"), *chunked):
        pillow_ezw.write(tmp_path / "a.ezw", source, axes="TZYX", attrs=[1])
        assert (tmp_path / "a.ezw").read_bytes() == expected
    with pillow_ezw.open(tmp_path / "a.ezw") as own:
        assert dask.array.from_array(own, own.chunks).sum().compute() == STACK.sum()
        pillow_ezw.write(tmp_path / "a.ezw", own)
    assert (tmp_path / "a.ezw").read_bytes() == expected


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path):
    (path := tmp_path / "a.ezw").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        pillow_ezw.write(path, Source(STACK, fails_after=30), axes="TZYX")
    with pytest.raises(ValueError, match="mask would be lost"):
        pillow_ezw.write(path, np.ma.masked_less(STACK[0, 0], 2000))
    assert os.listdir(tmp_path) == ["a.ezw"] and path.read_bytes() == b"old"


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("box", [(3, 4, 20, 30), (-5, 30.4, 9.6, 50), (50, 50, 60, 60)])
def test_crop_gives_the_same_before_and_after_loading(mode, box):
    lazy, loaded = (opened(saved(image_of(mode), comment="c")) for _ in range(2))
    loaded.load()
    first, second = lazy.crop(box), loaded.crop(box)
    assert first == second and first.getpalette(None) == second.getpalette(None)
    first.paste(0, (0, 0, 2, 2))


@pytest.mark.parametrize("side", [64, 700])
def test_crop_reads_a_box_and_the_image_still_outlives_its_block(side, tmp_path, decodes):
    noise = np.random.default_rng(0).integers(0, 256, (side, side, 3), np.uint8)
    pillow_ezw.write(tmp_path / "a.ezw", noise)
    with Image.open(tmp_path / "a.ezw") as image:
        image.crop((1, 2, 9, 9))
    assert decodes == [(1, 2, 9, 9)]
    assert_same_bits(np.asarray(image), noise)
