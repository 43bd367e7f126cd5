"""One strip of rows as bytes: a form for its pixels, a difference filter, then LZMA2.

Samples are unsigned here, and arithmetic on them wraps around.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base.errors import DamagedFileError, UnsupportedFileError

try:
    import lzma
except ImportError:  # it is an optional part of Python
    AVAILABLE = False
else:
    AVAILABLE = True

Pixels: TypeAlias = NDArray[Any]

# Forms: the samples; green subtracted from red and blue; indices into a table; two-colour bits.
_DIRECT, _LESS_GREEN, _INDEXED, _BITS = range(4)
# Filters: none; less the pixel to the left; less the pixel above.
_PLAIN, _LEFT, _ABOVE = range(3)
THOROUGH = 6  # as an effort: 4, with any filter that saves a little
_PRESETS = {THOROUGH: 6, 1: 0, 2: 1, 3: 2, 4: 6, 5: 9 | 1 << 31}  # the top bit is "extreme"
_WINDOW_BYTES = 1 << 22
_TRIAL_ROWS = 8
_TRIAL_SPACING = 16 * _TRIAL_ROWS
_FILTER_MUST_SAVE = 0.15  # a trial is too short to show the long matches that filters break up


def pack(pixels: Pixels, effort: int, colour: bool) -> bytes:
    form, table, rows = _reform(pixels, colour)
    method = (
        _choose_filter(rows, 0 if effort == THOROUGH else _FILTER_MUST_SAVE)
        if effort >= 3 and form != _BITS
        else _PLAIN
    )
    stream = _compress(_filtered(rows, method), _PRESETS[effort], _big_endian(table))
    return bytes([4 * method + form, max(0, len(table) - 1)]) + stream


def unpack(data: bytes, like: Pixels, whole: bool) -> Pixels:
    """The rows of a strip with the shape and type of `like`: all, unless `data` is not `whole`."""
    height, width, channels = like.shape
    if len(data) < 2:
        if data and whole:
            raise DamagedFileError("damaged EZW file: a strip ends inside its layout")
        return like[:0]
    method, form = divmod(data[0], 4)
    if method > _ABOVE or (form == _LESS_GREEN and channels < 3):
        raise DamagedFileError(f"damaged EZW file: a strip has the layout {data[0]}")
    stored = like.dtype.newbyteorder(">")
    tabled = form in (_INDEXED, _BITS)
    table_bytes = (data[1] + 1) * channels * like.itemsize if tabled else 0
    row_bytes = width if tabled else width * channels * like.itemsize
    count = -(-height // 8) if form == _BITS else height
    raw = _decompress(data[2:], table_bytes + count * row_bytes, whole)
    count = (len(raw) - table_bytes) // row_bytes
    if count <= 0:
        return like[:0]
    flat = raw[table_bytes : table_bytes + count * row_bytes].view(np.uint8 if tabled else stored)
    rows = _unfiltered(flat.reshape(count, width, -1), method)
    if form == _BITS:
        rows = np.unpackbits(rows, axis=0)[:height]
    if tabled:
        table = raw[:table_bytes].view(stored).reshape(-1, channels)
        return table.take(rows[..., 0], axis=0, mode="clip")
    if form == _LESS_GREEN:
        rows[..., 0] += rows[..., 1]
        rows[..., 2] += rows[..., 1]
    return rows


def _reform(pixels: Pixels, colour: bool) -> tuple[int, Pixels, Pixels]:
    """The form, its table and its rows."""
    if (indexed := _index(pixels)) is not None:
        table, indices = indexed
        if len(table) <= 2:
            return _BITS, table, np.packbits(indices, axis=0)
        if pixels[0, 0].nbytes > 1:
            return _INDEXED, table, indices
    if not colour:
        return _DIRECT, pixels[:0], pixels
    rows = pixels.copy()
    rows[..., 0] -= pixels[..., 1]
    rows[..., 2] -= pixels[..., 1]
    return _LESS_GREEN, pixels[:0], rows


def _index(pixels: Pixels) -> tuple[Pixels, Pixels] | None:
    """A table of the distinct pixels and each pixel's place in it, if one byte can say that."""
    height, width, channels = pixels.shape
    bits = 8 * pixels.itemsize
    if bits * channels > 64:
        return None
    flat = pixels.reshape(-1, channels)
    keys = flat[:, 0].astype(np.min_scalar_type((1 << bits * channels) - 1))
    for channel in range(1, channels):
        keys <<= bits
        keys |= flat[:, channel]
    starts = np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1])))
    runs = keys[starts]
    if len(np.unique(runs[:: 1 + len(runs) // 1024])) > 256:
        return None
    distinct = np.unique(runs)
    if len(distinct) > 256:
        return None
    places = np.searchsorted(distinct, runs).astype(np.uint8)
    examples = np.empty(len(distinct), np.intp)
    examples[places] = starts
    indices = np.repeat(places, np.diff(starts, append=len(keys)))
    return flat[examples], indices.reshape(height, width, 1)


def _choose_filter(rows: Pixels, margin: float) -> int:
    first = (min(len(rows), _TRIAL_SPACING) - _TRIAL_ROWS) // 2
    trial = rows[(np.arange(len(rows)) - first) % _TRIAL_SPACING < _TRIAL_ROWS]
    sizes = [len(_compress(_filtered(trial, method), 0)) for method in (_PLAIN, _LEFT, _ABOVE)]
    return sizes.index(min(sizes)) if min(sizes) < (1 - margin) * sizes[0] else _PLAIN


def _filtered(rows: Pixels, method: int) -> Pixels:
    if method == _PLAIN:
        return rows
    result = rows.copy()
    if method == _LEFT:
        result[:, 1:] -= rows[:, :-1]
    else:
        result[1:] -= rows[:-1]
    return result


def _unfiltered(rows: Pixels, method: int) -> Pixels:
    """A new array in native byte order."""
    native = rows.dtype.newbyteorder("=")
    if method == _PLAIN:
        return rows.astype(native)
    return rows.cumsum(axis=1 if method == _LEFT else 0, dtype=native)


def _big_endian(samples: Pixels) -> bytes:
    return samples.astype(samples.dtype.newbyteorder(">"), copy=False).tobytes()


def _lzma2(size: int, **options: int) -> list[dict[str, int]]:
    if not AVAILABLE:
        raise UnsupportedFileError(
            "EZW needs the lzma module for palette images and flat graphics; this Python lacks it"
        )
    window = min(max(size, 4096), _WINDOW_BYTES)
    return [{"id": lzma.FILTER_LZMA2, "dict_size": window, **options}]


def _compress(rows: Pixels, preset: int, table: bytes = b"") -> bytes:
    data = table + _big_endian(rows)
    # Literals and matches are modelled by their position in a pixel of two or four bytes.
    aligned = {2: 1, 4: 2}.get(rows[0, 0].nbytes, 0)
    filters = _lzma2(len(data), preset=preset, lc=4 - aligned, lp=aligned, pb=aligned)
    return lzma.compress(data, lzma.FORMAT_RAW, filters=filters)


def _decompress(data: bytes, size: int, whole: bool) -> NDArray[np.uint8]:
    """Never produces more than one byte past `size`, whatever the stream holds."""
    filters = _lzma2(size)
    stream = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters)
    try:
        raw = stream.decompress(data, size + 1)
    except lzma.LZMAError:
        raise DamagedFileError("damaged EZW file: a strip is not an LZMA2 stream") from None
    if len(raw) > size or (whole and (len(raw) < size or not stream.eof or stream.unused_data)):
        raise DamagedFileError(f"damaged EZW file: a strip does not unpack to {size} bytes")
    return np.frombuffer(raw, np.uint8)
