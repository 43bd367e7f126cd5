"""A TIFF's samples by way of Pillow, which reads some of its many layouts as if they were others.

This serves where the `science` extra is missing, or cannot read the file.
"""

import re
import struct
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from PIL import Image, ImageFile, UnidentifiedImageError
from PIL.ExifTags import Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from ..libraries import printed
from ..losses import Loss, MisreadError, dropped, fewer, less, wrong
from ..model import Metadata
from ..pillow.checks.reader import Reader, raw_mode
from ..pillow.reading import Cursor, arrays_of, checked
from . import descriptions, tags
from .directories import Directory, Tiff
from .pages import Page, Run, full_size
from .series import (
    LAB,
    MASK,
    PALETTE,
    PREMULTIPLIED,
    WHITE_IS_ZERO,
    YCBCR,
    carried,
    odd_bits,
    usual,
)

_NATIVE = "<" if sys.byteorder == "little" else ">"
_MOST_PAGES, _MOST_KINDS = 1024, 3  # to describe in a refusal
_OF_SAMPLES = re.compile("Decode|JPEGLib|Strip|Tile|Fax")  # libtiff's other complaints are of tags
_UNSIGNED, _SIGNED = 1, 2
_UNCOMPRESSED, _JPEG = 1, (6, 7)
_WITH_PREDICTOR = (5, 8, 32946, 34925, 50000)  # LZW, Deflate under two numbers, LZMA, Zstandard
_DECODING = (Base.BitsPerSample, Base.Compression, Base.Predictor, Base.SampleFormat)
_UNDO_ORIENTATION = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_90,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_270,
}


def read(tiff: Tiff, pages: Sequence[Page], losses: list[Loss]) -> list[Run]:
    """One run for each page. Raises `MisreadError` with what the file holds if Pillow fails."""
    try:
        chain, wanted = _reached(tiff, pages), full_size(pages)
        masks = {page.offset for page in wanted if _is_mask(page)}
        kept = {page.offset for page in wanted} - masks
        frames = [index for index, page in enumerate(chain) if page.offset in kept] or [0]
        cursor = Cursor(partial(_Pages, tiff, chain, frames))
        losses += checked(cursor)
    except (MisreadError, Image.DecompressionBombError):
        raise
    except (OSError, SyntaxError, TypeError, ValueError, KeyError, struct.error) as error:
        raise _refusal(tiff, pages, error) from error
    if masks:
        losses.append(less("Pillow does not read the mask"))
    if any(page.nested and page.pixels for page in wanted):
        losses.append(less("Pillow does not read the pictures in SubIFDs"))
    if len(chain) < sum(not page.nested for page in pages):
        losses.append(less("Pillow does not read the pages after a damaged tag"))
    runs = []
    for index, array in zip(frames, arrays_of(cursor), strict=False):
        series, found = usual(array), chain[index].tags
        own = carried(found)
        if series.photometric != YCBCR == tags.first(found, Base.PhotometricInterpretation):
            own = tuple(entry for entry in own if entry.code not in tags.YCBCR)
        bits = odd_bits(tags.first(found, Base.BitsPerSample, 1), series.dtype)
        runs.append(Run(replace(series, tags=own, bits=bits), [chain[index]], array))
    return runs


def _is_mask(page: Page) -> bool:
    return bool(tags.first(page.tags, Base.PhotometricInterpretation) == MASK)


def _reached(tiff: Tiff, pages: Sequence[Page]) -> list[Page]:
    """The pages that Pillow finds. It stops at a tag that is damaged."""
    chain, directory = [], ImageFileDirectory_v2(tiff.data.at(0, 2 * tiff.word))
    for page in (page for page in pages if not page.nested):
        chain.append(page)
        tiff.data.file.seek(page.offset)
        directory.load(tiff.data.file)
        if directory.next != Directory(tiff, page.offset).next:
            break
    return chain


def _refusal(tiff: Tiff, pages: Sequence[Page], error: Exception) -> OSError:
    found = (Directory(tiff, page.offset) for page in pages[:_MOST_PAGES] if page.pixels)
    kinds = list(dict.fromkeys(f"{each} with compression {each.compression}" for each in found))
    cause = "" if isinstance(error, UnidentifiedImageError | struct.error) else f" ({error})"
    held = f" of {' and '.join(kinds[:_MOST_KINDS])}" if kinds else ""
    return MisreadError(f"Pillow cannot read this {'Big' * tiff.big}TIFF{held}{cause}")


class _Pages(Reader):
    """`frames` are places in the `chain` of pages. The metadata comes from elsewhere."""

    def __init__(self, tiff: Tiff, chain: Sequence[Page], frames: Sequence[int]) -> None:
        super().__init__(Image.open(tiff.data.file, formats=["TIFF"]), tiff.data)
        self._tiff, self._chain, self._frames = tiff, chain, frames

    def count(self) -> int:
        return len(self._frames)

    def metadata(self) -> Metadata:
        return {}

    def seek(self, frame: int) -> None:
        """Loading turns the picture upright and strikes out the tags that said so: read first."""
        super().seek(self._frames[frame])
        self._page = self._chain[self._frames[frame]]
        match self.image.info.get("xmp"):  # `getexif` fails unless it is bytes
            case str(text) | (str(text),):
                self.image.info["xmp"] = text.encode("latin-1")
            case (bytes(packet),):
                self.image.info["xmp"] = packet
        self._undo = _UNDO_ORIENTATION.get(self.image.getexif().get(Base.Orientation))

    def load(self) -> Image.Image:
        """The samples as stored, as from every other format. The orientation stays a tag."""
        lines: list[str] = []
        if self.image.use_load_libtiff:
            with printed() as lines:
                super().load()
        faults = [line for line in lines if _OF_SAMPLES.search(line.partition(":")[0])]
        if faults and not ImageFile.LOAD_TRUNCATED_IMAGES:
            raise MisreadError(f"the TIFF is damaged ({faults[0]:.120})")
        picture = super().load()
        return picture if self._undo is None else picture.transpose(self._undo)

    def check_frame(self) -> Iterator[Loss]:
        page = Directory(self._tiff, self._page.offset)
        for code in _DECODING:
            if code in page.listed and code not in self.image.tag_v2:
                yield wrong(f"Pillow cannot read the tag {Base(code).name}")
        yield from self._check_layout(page)
        yield from self._check_planes(page)
        yield from fewer(len(self.image.getbands()), page.bands, "bands")
        if page.photometric == PALETTE:
            yield from _check_palette(page)
        else:
            yield from self._check_colour(page)
            yield from self._check_type(page)

    def _check_layout(self, page: Directory) -> Iterator[Loss]:
        """Pillow decodes uncompressed files itself, and has libtiff decode the others."""
        own = not self.image.use_load_libtiff
        if page.first(Base.Predictor, 1) != 1 and page.compression not in _WITH_PREDICTOR:
            yield wrong(f"Pillow ignores a predictor with compression {page.compression}")
        if 0 in page.all(Base.StripOffsets) + page.all(Base.TileOffsets):
            yield wrong("Pillow misreads the strips or tiles that a sparse file leaves out")
        if page.planar and not self._reads_planar(page, own):
            yield wrong(f"Pillow misreads {page} that are stored band by band")
        # libtiff gives the machine's byte order, and Pillow allows for that only in a mode with N.
        swapped = page.tiff.order != _NATIVE and not raw_mode(self.image).endswith("N")
        if not own and page.bits >= 16 and swapped:
            yield wrong(f"Pillow swaps the bytes of {page} that are compressed")

    def _reads_planar(self, page: Directory, own: bool) -> bool:
        extra = page.all(Base.ExtraSamples)
        bands = len(self.image.getbands())
        if page.depth > 1 or bands == 2 or page.photometric == LAB:
            return False
        if not own:
            return self.image.mode != "RGBA" or bool(extra)  # or it is taken as premultiplied
        # Each band is unpacked by one letter of the raw mode, so whatever else that said is lost.
        plain = page.bits == 8 or self.image.mode == "1"
        plain |= page.bits == 32 and page.tiff.order == _NATIVE
        return (
            plain
            and page.photometric not in (WHITE_IS_ZERO, YCBCR)
            and page.first(Base.FillOrder, 1) == 1
            and PREMULTIPLIED not in extra
            and (self.image.mode != "RGBA" or bool(extra) or Base.TileWidth not in page.listed)
        )

    def _check_planes(self, page: Directory) -> Iterator[Loss]:
        yield from fewer(1, page.depth, "planes of the volume")
        pages = len(self._chain)
        plane_bytes = page.pixels * page.bands * page.bits // 8
        # A description outlives the edits that make it untrue, so the planes must also be there.
        room = page.compression == _UNCOMPRESSED and self.data.size > (pages + 1) * plane_bytes
        for text in descriptions.of(self._page.tags) if room else ():
            counts = descriptions.planes(text, page.pixels * page.bands * page.depth, pages)
            yield from fewer(*counts, "planes of the stack")
        if field := page.listed.get(descriptions.METAMORPH_PLANES):
            yield from fewer(pages, field.length, "planes of the stack")

    def _check_colour(self, page: Directory) -> Iterator[Loss]:
        if page.photometric == WHITE_IS_ZERO and page.bits <= 8:
            yield less("Pillow inverts samples in which zero is white")
        elif page.photometric == WHITE_IS_ZERO:
            yield dropped("that zero is white")
        elif page.photometric == YCBCR and page.bands > 1 and page.compression not in _JPEG:
            if self.image.use_load_libtiff and self._undo is None:
                yield less("Pillow turns YCbCr samples into RGB")
            elif self.image.mode != "YCbCr" or page.all(Base.YCbCrSubSampling) != (1, 1):
                yield wrong("Pillow misreads this layout of YCbCr samples")
        premultiplied = page.all(Base.ExtraSamples)[:1] == (PREMULTIPLIED,)
        divided = premultiplied and self.image.mode == "RGBA"
        if divided and self.load().getchannel("A").getextrema() != (255, 255):
            yield less("Pillow divides premultiplied colours by their alpha")

    def _check_type(self, page: Directory) -> Iterator[Loss]:
        yield from self.narrowed(page.bits)
        if 1 < page.bits < 8:
            yield from self.rescaled((1 << page.bits) - 1, 8)
        if (page.format, self.image.mode) in ((_SIGNED, "L"), (_UNSIGNED, "I")):
            yield self.other_sign(page.format == _SIGNED)


def _check_palette(page: Directory) -> Iterator[Loss]:
    """Pillow keeps the high byte of each entry. Writers widen a byte by 256 or by 257."""
    entries = page.all(Base.ColorMap)
    if 0 < max(entries, default=0) < 256:
        yield wrong("Pillow reads a colour map of 8-bit entries as black")
    elif any(entry % 256 and entry % 257 for entry in entries):
        yield from fewer(8, 16, "bits of each entry of the colour map")
