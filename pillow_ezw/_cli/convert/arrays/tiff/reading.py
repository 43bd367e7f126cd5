"""Finds a TIFF's arrays with tifffile, and reads them a page at a time."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2 as Directory

from ....._base.limits import check_pixels, counted_pixels
from ....._container.exif import TIFF_KEY
from ....terminal import Failure
from ... import tags
from ...sources.pages import Page
from ...sources.reader import Data, Metadata
from ...verdict import Loss, dropped, less, unwritten
from ..model import Array, Contents, Read, Samples, in_file, in_pieces, stacked
from . import entries
from .directories import Folio, Run, find_runs
from .series import PALETTE, WHITE_IS_ZERO, Record, Series, exif_page, usual

_PILLOWS_TYPES = ("bool", "uint8", "uint16", "int32", "float32")
_MOST_BYTES_AS_FRAMES = 32 << 20
_BIG_ENDIAN_BIGTIFF = b"MM\0+"  # which Pillow takes for a damaged classic one
_NEGATIVE = unwritten(
    "zero is white, and the samples are kept: outside TIFF they show as a negative"
)
_NESTED = {IFD.Exif, IFD.GPSInfo}
_OTHER_FILES = {"_multifile": False, "is_mmstack": False, "is_ndtiff": False}  # are never opened


@contextmanager
def listening(losses: list[Loss]) -> Iterator[None]:
    """tifffile logs the damage that it reads past. That of this thread becomes losses."""
    thread = threading.get_ident()

    def hear(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.levelno >= logging.ERROR:
            cause = record.getMessage().partition("> ")[2] or record.getMessage()
            losses.append(less(f"the TIFF is damaged ({cause:.120})"))
        return record.thread != thread

    logger = logging.getLogger("tifffile")
    logger.addFilter(hear)
    try:
        yield
    finally:
        logger.removeFilter(hear)


class Tiff:
    """Raises any kind of error for a file that tifffile cannot follow. Use it while `listening`."""

    def __init__(self, data: Data, losses: list[Loss]) -> None:
        self._data, self._losses = data, losses
        self._file: Any = tifffile.TiffFile(data.file, name="source", offset=0, **_OTHER_FILES)  # type: ignore[arg-type]
        self._runs = find_runs(self._file, data, losses)
        self._numbers = {run: number for number, run in enumerate(self._runs)}
        self._load = lru_cache(1)(self._decode)

    def is_ordinary(self) -> bool:
        """Whether frames and EXIF say all that the file does, given that Pillow reads it truly."""
        series = [run.series for run in self._runs]
        if self._data.at(0, 4) == _BIG_ENDIAN_BIGTIFF:
            return False
        if sum(each.pages for each in series) > 1 and (
            any(run.described for run in self._runs)
            or sum(s.size * s.held_dtype.itemsize for s in series) > _MOST_BYTES_AS_FRAMES
        ):
            return False
        return all(
            run.series.dtype in _PILLOWS_TYPES
            and run.series.page[:2] == (1, 1)
            and run.series.photometric != WHITE_IS_ZERO
            and (not run.described or run.shape == run.folios[0].shape)
            and not run.series.tag(entries.IMAGEJ_METADATA)
            and sum(entry.code == Base.ImageDescription for entry in run.series.tags) < 2
            for run in self._runs
        )

    def is_deep_colour(self) -> bool:
        return self._runs[0].series.dtype == "uint16" and self._runs[0].series.bands > 1

    def as_stored(self) -> Contents:
        """The arrays as tifffile gives them, for an output that holds any shape and type."""
        arrays = []
        for run in self._runs:
            held, axes = self._array(run), run.axes
            if len(run.shape) < 2:
                raise Failure(f"an array needs two axes or more, not the shape {run.shape}")
            if not axes.endswith(("YX", "YXS")):
                axes = "YX".rjust(len(run.shape), "Q")
            read, dtype = self._samples(run, held=False), np.dtype(run.series.dtype)
            arrays.append(replace(held, shape=run.shape, dtype=dtype, axes=axes, read=read))
        return Contents(stacked(arrays), self._losses)

    def contents(self) -> Contents:
        """The arrays as an `.ezw` file holds them, with a record unless their EXIF says all."""
        arrays = stacked([self._array(run) for run in self._runs])
        series = tuple(run.series for run in self._runs)
        if any(each.photometric == WHITE_IS_ZERO and not each.inverted for each in series):
            self._losses.append(_NEGATIVE)
        first, order = arrays[0], self._file.byteorder
        if len(arrays) == 1 and not first.axes and (exif := self._exif(self._runs[0], whole=True)):
            first = first.updated(lambda own: {**own, "exif": exif})
        same_order = exif_page(first.metadata(0)).order == ("big" if order == ">" else "little")
        if (
            not first.axes
            and series == (usual(first),)
            and (same_order or not series[0].tag(entries.IMAGEJ_METADATA))
        ):
            return Contents([first], self._losses)
        attrs = {TIFF_KEY: Record(order, self._file.is_bigtiff, series).to_json()}
        arrays = [array.updated(lambda own: {**own, "attrs": attrs}) for array in arrays]
        return Contents(arrays, self._losses)

    def _array(self, run: Run) -> Array:
        series, own = run.series, self._metadata(run)
        shape, axes = series.held_shape(run.shape, run.axes)
        _, depth, height, width, together = series.page
        rows, bands = (
            (height, together)
            if self._direct(run, run.folios[0])
            else (depth * height, series.bands)
        )
        check_pixels(counted_pixels(rows * width, bands), "a page of the TIFF")
        named = None if axes in ("YX", "YXS") else axes
        read = self._samples(run, held=True)
        return Array(shape, series.held_dtype, named, read, lambda _: own, series.mode)

    def probe(self) -> None:
        """Raises if tifffile lacks the compression or the layout."""
        if not (first := self._runs[0].folios[0]).raw:
            self._array(self._runs[0])  # applies the limit on pixels
            self._load(0, first.offset, True)

    @staticmethod
    def _direct(run: Run, folio: Folio) -> bool:
        """Whether the file has the samples just as they are held."""
        series = run.series
        return bool(folio.raw) and not (series.gathered or series.spread or series.parts > 1)

    def _samples(self, run: Run, held: bool) -> Read:
        series, number = run.series, self._numbers[run]
        size, stored = (
            math.prod(series.page),
            np.dtype(series.dtype).newbyteorder(self._file.byteorder),
        )

        def piece(page: int, start: int, count: int) -> Samples:
            folio = run.folios[0 if run.one_directory else page]
            skipped = page * size * stored.itemsize if run.one_directory else 0
            if not folio.raw:
                return self._load(number, folio.offset, held)[start : start + count]
            read = in_file(self._data.file, folio.raw + skipped, stored)
            if self._direct(run, folio) or not held:
                return read(start, count)
            return self._load(number, -folio.raw - skipped, held)[start : start + count]

        return in_pieces(size * (series.parts if held else 1), piece)

    def _decode(self, number: int, offset: int, held: bool) -> Samples:
        """The page whose directory is at `offset`, or whose plain samples are at `-offset`."""
        series = self._runs[number].series
        if offset < 0:
            stored = np.dtype(series.dtype).newbyteorder(self._file.byteorder)
            page = in_file(self._data.file, -offset, stored)(0, math.prod(series.page))
        else:
            self._file.filehandle.seek(offset)
            page = tifffile.TiffPage(self._file, 1).asarray(maxworkers=1, buffersize=1 << 24)
        return series.to_held(page) if held else page.reshape(-1)

    def _metadata(self, run: Run) -> Metadata:
        series, page = run.series, run.first.page(self._data)
        scale = {c: e.numbers for c in tags.RESOLUTION if (e := series.tag(c))}
        own: Metadata = {
            "icc_profile": page.bytes_of(Base.InterColorProfile) or None,
            "xmp": page.bytes_of(Base.XMLPacket).rstrip(b"\0") or None,
            "dpi": tags.dpi({code: n[0] / (*n, 1)[1] for code, n in scale.items()}),
            "exif": self._exif(run, whole=False),
            "palette": _palette(series),
        }
        if (entry := series.tag(tags.GDAL_NODATA)) and series.parts == 1:
            own["nodata"] = tags.nodata(entry.data, series.dtype)
        return {name: value for name, value in own.items() if value is not None}

    def _exif(self, run: Run, whole: bool) -> bytes | None:
        """All descriptive tags, or only what turns the picture and what no record holds."""
        page = run.first.page(self._data)
        wanted: set[int] = (
            page.listed.keys() - tags.STORAGE - entries.POINTERS if whole else {Base.Orientation}
        )
        wanted |= _NESTED | ({Base.PlanarConfiguration} if whole and run.series.gathered else set())
        if not (wanted := wanted & page.listed.keys()):
            return None
        if self._data.at(0, 4) != _BIG_ENDIAN_BIGTIFF:
            with suppress(Exception):  # of any kind, for a damaged tag
                return self._read_exif(page, wanted)
        if wanted & _NESTED:
            self._losses.append(dropped("the EXIF and GPS directories"))
        return None

    def _read_exif(self, page: Page, wanted: set[int]) -> bytes | None:
        directory = Directory(self._data.at(0, 16 if self._file.is_bigtiff else 8))
        self._data.file.seek(page.offset)
        directory.load(self._data.file)
        exif = Image.Exif()
        exif.bigtiff, exif.endian = self._file.is_bigtiff, self._file.byteorder
        exif.load_from_fp(self._data.file, page.offset)
        tags.keep_first_description(directory, page.bytes_of(Base.ImageDescription))
        return tags.to_exif(directory, exif, set(directory) - wanted)


def _palette(series: Series) -> tuple[str, bytes] | None:
    """The high byte of each entry, unless the writer took the entries to have 8 bits."""
    entry = series.tag(Base.ColorMap)
    if not (
        entry and series.photometric == PALETTE and series.mode and entry.type == entries.SHORT
    ):
        return None
    table = np.array(entry.numbers[: len(entry.numbers) // 3 * 3], np.uint16).reshape(3, -1)[
        :, :256
    ]
    return "RGB", (table >> 8 if (table > 255).any() else table).astype(np.uint8).T.tobytes()
