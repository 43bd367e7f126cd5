"""`Image.open`: reads the header at once, and a frame's pixels when they are first wanted."""

from __future__ import annotations

import math
import os
import weakref
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from PIL import Image, ImageFile, ImagePalette

from .._base.errors import TruncatedFileError, UnsupportedFileError
from .._base.limits import check_pixels
from .._base.options import thread_count
from .._base.payload import Box
from .._container.coders import CoderId
from .._container.exif import is_loadable, without_bigtiff
from .._container.fetching import planned
from .._container.file import Container
from .._container.frames import Frame
from .._container.source import FileSource, MemorySource, Source, from_stream
from .._reader.alignment import align
from .._reader.cache import Cache
from .._reader.planning import with_head
from .._reader.reading import Reader, cache_for_planes, verify_all
from .images import MOST_BLOCK_PIXELS, Block, to_core
from .overwriting import size_on_disk

if TYPE_CHECKING:
    from PIL._imaging import ImagingCore, PixelAccess

# `Image.save` empties its destination before a format's code runs, and that may be this file. It
# tells only the image that is being saved, and only if the two names are spelt alike. For other
# names and for `append_images`, a file is held in memory beforehand where that costs little.
_HELD_ON_OPENING = 1 << 20
_HELD_ON_LOADING = 64 << 20
_USUAL_HEADER = 1 << 10
_CACHE_FOR_CROPS = 256 << 20


def _suits_a_block(frame: Frame) -> bool:
    """Whether to decode into Pillow's memory. Only the lifting kernel pads three channels."""
    channels, picture = frame.kind.channels, frame.parts[0]
    plain = not (picture.mapping or picture.transposed) and len(frame.parts) == 1
    return (
        frame.planes == 1
        and frame.width * frame.height <= MOST_BLOCK_PIXELS
        and (channels in (1, 4) or (channels == 3 and plain and picture.coder is CoderId.WAVELET))
    )


class EzwImageFile(ImageFile.ImageFile):
    format = "EZW"
    format_description = "Embedded zerotree wavelet"

    # An unpickled image has only these: it is one frame, already loaded.
    n_frames = 1
    is_animated = False
    fp = None
    _exclusive_fp = False
    _min_frame = 0
    custom_mimetype = None
    _container: Container | None = None
    _cache: Cache | None = None
    _cached_at = 0  # the size that the file had then
    _spare: Source | None = None  # outlives `fp`, after a crop
    _close_spare: Callable[[], object] | None = None
    _held: Source | None = None
    _checked = True  # loading has seen every checksum
    _frame = 0
    _reduce = 0
    _pending = False  # the current frame is not decoded yet
    _drafted = False
    _fitting = False  # `draft` is asked for a box that the picture is to fit into

    #: Threads for `load`; None takes the CPUs that the process may use, at most 4.
    threads: int | None = None

    def _open(self) -> None:
        assert self.fp is not None
        self._start = self.fp.tell()
        source = from_stream(self.fp)
        self._held = source if isinstance(source, MemorySource) else None
        self._container = Container(planned(source, _USUAL_HEADER))
        self.n_frames, self._checked = self._container.planes, False
        self._cache = cache_for_planes(self._container) if self.n_frames > 1 else None
        self.is_animated = self.n_frames > 1
        self._adapted: dict[str, tuple[object, bytes]] = {}
        self._select(self._container, 0)
        self._hold(_HELD_ON_OPENING)

    def _source(self) -> Source:
        if self.fp is None:
            if self._spare and self._pending:
                return self._spare
            raise ValueError("Operation on closed image")
        source = self._held or FileSource(self.fp, self._start)
        if self._container and not source.size:
            raise TruncatedFileError("EZW file was emptied while it was open")
        return source

    def _hold(self, most: float) -> None:
        """Reads a file on disk into memory, if it is complete and has at most that many bytes."""
        if self._held or not self._container or self._container.size > most:
            return
        if size_on_disk(self.fp) and (source := self._source()).size >= self._container.size:
            self._held = MemorySource(source.read(0, self._container.size))

    def _ensure_mutable(self) -> None:
        """Pillow calls this before it saves the image onto the image's own path."""
        if self.is_animated:
            self._hold(math.inf)
        super()._ensure_mutable()

    def _select(self, container: Container, index: int) -> None:
        frame, info = container.frames[container.locate(index)[0]], container.metadata(index)
        if frame.kind.mode is None:
            raise UnsupportedFileError(
                f"Pillow has no mode for {frame.kind.channels} channels of {frame.kind.dtype}: "
                "read this EZW file with pillow_ezw.decode"
            )
        palette: Any = info.pop("palette", None)
        self._mode, self._size = frame.kind.mode, (frame.width, frame.height)
        self.palette = None
        if frame.kind.indexed:
            self.palette = ImagePalette.ImagePalette(*palette or ())
            self.palette.dirty = 1
        self.info = {name: self._for_pillow(name, value) for name, value in info.items()}
        self._im = self._exif = None
        self._frame, self._reduce, self._pending, self._drafted = index, 0, True, False

    def _for_pillow(self, name: str, value: object) -> object:
        """A stored value in the form that Pillow's code takes. A shared one is adapted once."""
        if name in self._adapted and self._adapted[name][0] is value:
            return self._adapted[name][1]
        if name == "xmp" and isinstance(value, str):
            adapted = value.encode()
        elif name == "exif" and isinstance(value, bytes):
            adapted = without_bigtiff(value)
        else:
            return value
        self._adapted[name] = value, adapted
        return adapted

    def getexif(self) -> Image.Exif:
        """Stored bytes that are not EXIF at all stay in `info`, and give no tags."""
        if self._exif is None and not is_loadable(self.info.get("exif")):
            stand_in = Image.Image()
            stand_in.info = {**self.info, "exif": None}
            self._exif = stand_in.getexif()
        return super().getexif()

    def _getexif(self) -> dict[int, Any] | None:
        """As JPEG, PNG and WebP have it. Django's thumbnailers ask it for the orientation."""
        return self.getexif()._get_merged_dict() if "exif" in self.info else None

    def _new(self, im: ImagingCore) -> Image.Image:
        """An image made from this one has Pillow's own `getexif`, which such bytes would break."""
        image = super()._new(im)
        if not is_loadable(image.info.get("exif")):
            del image.info["exif"]
        return image

    def __getstate__(self) -> list[Any]:
        """Pillow's state, whose palette would be only RGB, and then the palette as it is."""
        entries = self.getpalette(None)
        palette = (self.im.getpalettemode(), bytes(entries)) if entries else None
        return [self.info, self.mode, self.size, None, self.tobytes(), self.filename, palette]

    def __setstate__(self, state: list[Any]) -> None:
        super().__setstate__(state[:6])
        if len(state) > 6 and state[6]:
            self.palette = ImagePalette.ImagePalette(*state[6])
            self.palette.dirty = 1
            self.load()

    def tell(self) -> int:
        return self._frame

    def seek(self, frame: int) -> None:
        if self._seek_check(frame) and self._container:
            self._source()  # raises if the image is closed
            chosen = self._container.frames[self._container.locate(frame)[0]]
            check_pixels(chosen.width * chosen.height, f"EZW frame {frame}")
            self._select(self._container, frame)

    def draft(
        self, mode: str | None, size: tuple[int, int] | None
    ) -> tuple[str, tuple[int, int, float, float]] | None:
        """Halves the picture as often as leaves it at least `size`; the mode never changes.

        As in a JPEG's draft, each pixel stands for the middle of its block.
        """
        if self._container is None or not self._pending or self._drafted or size is None:
            return None
        if self.mode in ("1", "P", "PA"):
            return None
        width, height = self.size
        factors = width // max(1, size[0]), height // max(1, size[1])
        factor = max(factors) if self._fitting else min(factors)
        self._reduce, self._drafted = max(1, int(factor)).bit_length() - 1, True
        scale = 1 << self._reduce
        self._size = (-(-width // scale), -(-height // scale))
        return self.mode, (0, 0, width / scale, height / scale)

    def thumbnail(self, size: tuple[float, float], *arguments: Any, **options: Any) -> None:
        """Pillow asks `draft` to cover the whole of `size`, though only one side will reach it."""
        self._fitting = True
        try:
            super().thumbnail(size, *arguments, **options)
        finally:
            self._fitting = False

    def load(self) -> PixelAccess | None:
        if self._pending and self._container:
            if self.is_animated:
                self._hold(_HELD_ON_LOADING)
            self.im = self._decode(self._container)
            complete = self._source().size >= self._container.size
            self._pending, self.readonly = False, 0
            self._drop_spare()
            if not self.is_animated:
                self._checked = complete and not self._reduce
                self._release()
        return Image.Image.load(self)

    def _reader(self, container: Container, box: Box) -> Reader:
        """For that box of the current frame."""
        source, boxed = self._source(), box.shape != (self.height, self.width)
        if not ImageFile.LOAD_TRUNCATED_IMAGES:
            container.require_complete(source)
        if source.size != self._cached_at and self._cache:  # the file has grown
            self._cache.clear()
        self._cached_at = source.size
        if boxed and not (self._cache and self._cache.limit >= _CACHE_FOR_CROPS):
            self._cache = Cache(_CACHE_FOR_CROPS)
        source = planned(source) if self.is_animated else with_head(source, self._reduce, boxed)
        reader = Reader(container, source, thread_count(self.threads), self._cache)
        if container.reduced:
            reader.check_size([self._frame], self._reduce, box)
        return reader

    def _decode(self, container: Container) -> ImagingCore:
        number = container.locate(self._frame)[0]
        frame, block, box = container.frames[number], None, Box(0, 0, *self.size)
        reader = self._reader(container, box)
        if not self._reduce and _suits_a_block(frame):
            block = Block(self.mode, *self.size)
        out = block.samples if block and block.samples.dtype == frame.kind.dtype else None
        samples = reader.plane(self._frame, self._reduce, box, out)
        if self._reduce and not container.metadata(self._frame).get("labels"):
            align(samples, container.frames[number - frame.reference], self._reduce)
        return block.finish(samples) if block else to_core(samples, self.mode)

    def crop(self, box: tuple[float, float, float, float] | None = None) -> Image.Image:
        """Of a picture that is not yet loaded, it reads only that box."""
        if box is None or not self._pending or self._reduce or not self._container:
            return super().crop(box)
        whole, wanted = Box(0, 0, *self.size), Box(*map(int, map(round, box)))
        if (inside := wanted.overlap(whole)) is None or inside == whole:
            return super().crop(box)
        samples = self._reader(self._container, inside).plane(self._frame, 0, inside)
        self._remember_file()
        part = self._new(to_core(samples, self.mode))
        if part.palette:
            part.palette.dirty = 1
        left, top = wanted.left - inside.left, wanted.top - inside.top
        return part.crop((left, top, left + wanted.shape[1], top + wanted.shape[0]))

    def _remember_file(self) -> None:
        """Other formats load on `crop`, and so still have their pixels after a `with` block."""
        if self._spare is not None:
            return
        if self._held or not self._exclusive_fp:
            self._spare = self._held or self._source()
        elif self.fp is not None:
            twin = os.fdopen(os.dup(self.fp.fileno()), "rb")
            self._spare = FileSource(twin, self._start)
            self._close_spare = weakref.finalize(self, twin.close)

    def verify(self) -> None:
        """Checks every checksum of every frame. As with any format, reopen the file to load it."""
        if self._container is None or (self.fp is None and self._checked):
            return
        try:
            verify_all(self._container, self._source())
        finally:
            self._release()

    def _release(self) -> None:
        if self._exclusive_fp and self.fp:
            self.fp.close()
        self.fp = self._held = self._cache = None
        self._drop_spare()

    def _drop_spare(self) -> None:
        if self._close_spare:
            self._close_spare()
        self._spare = self._close_spare = None

    def close(self) -> None:
        self._drop_spare()
        super().close()

    def _close_fp(self) -> None:
        self._held = self._cache = None
        super()._close_fp()
