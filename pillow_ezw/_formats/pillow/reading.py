"""The frames that Pillow reads, as arrays."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from PIL import Image, ImageFile

from .. import profiles
from ..data import Data
from ..losses import Harm, Loss, MisreadError, counted, dropped, less
from ..model import Array, Metadata, Planes, Request, Samples, Source, picture
from . import images
from .checks import open_reader
from .checks.reader import Reader

_OF_THE_FILE = ("exif", "xmp", "dpi", "comment")  # a later frame has the first's, or its own


class Cursor:
    """Holds one frame of a file at a time, and goes back by opening the file again."""

    def __init__(self, open_file: Callable[[], Reader]) -> None:
        self._open = open_file
        self._reader, self._frame, self._picture = open_file(), -1, Image.Image()
        self.count = self._reader.count()
        self.metadata: list[Metadata] = []  # of each frame that has been loaded
        self.kinds: list[tuple[str, tuple[int, int]]] = []  # and its mode and size

    def check(self) -> Iterator[Loss]:
        """Makes the first pass, yielding what Pillow loses before it loads the frame concerned."""
        yield from self._reader.check_file()
        for frame in range(self.count):
            try:
                self._reader.seek(frame)
            except (OSError, EOFError, SyntaxError, TypeError):
                if not (frame and ImageFile.LOAD_TRUNCATED_IMAGES):
                    raise
                yield less(f"the file ends after {counted(frame, 'frame')}")
                self.count = self._frame = frame
                return
            yield from self._reader.check_frame()
            self._take(frame)

    def picture(self, frame: int) -> Image.Image:
        """It is valid until another frame is asked for."""
        if frame < self._frame:
            self._reader, self._frame = self._open(), -1
        for following in range(self._frame + 1, frame + 1):
            self._reader.seek(following)
            self._take(following)
        return self._picture

    def _take(self, frame: int) -> None:
        self._picture, self._frame = self._reader.load(), frame
        if frame == len(self.metadata):
            own = self._reader.metadata()
            if self._picture.mode in ("P", "PA") and (entries := self._picture.getpalette(None)):
                own["palette"] = self._picture.im.getpalettemode(), bytes(entries)
            self.metadata.append(own)
            self.kinds.append((self._picture.mode, self._picture.size))


def read(data: Data, request: Request) -> Source:
    cursor = Cursor(partial(open_reader, data))
    losses = checked(cursor)
    first = cursor.metadata[0]
    shared = {name: first[name] for name in _OF_THE_FILE if name in first}
    timed = cursor.count > 1 and any("duration" in own for own in cursor.metadata)

    def whole(own: Metadata) -> Metadata:
        timing = {"duration": own.get("duration", 0) if timed else None, "loop": first.get("loop")}
        return {name: value for name, value in (shared | own | timing).items() if value is not None}

    cursor.metadata[:] = map(whole, cursor.metadata)
    return Source(arrays_of(cursor), losses)


def checked(cursor: Cursor) -> list[Loss]:
    """Reads every frame, unless one would have wrong values."""
    losses = []
    for loss in cursor.check():
        if loss.harm is Harm.WRONG:
            raise MisreadError(loss.what)
        losses.append(loss)
    return losses


def arrays_of(cursor: Cursor) -> list[Array]:
    def array(frame: int, mode: str, size: tuple[int, int]) -> Array:
        def window(_: int, rows: slice, columns: slice) -> Samples:
            return images.window(cursor.picture(frame), rows, columns)

        pixel = np.asarray(Image.new(mode, (1, 1)))
        samples = Planes((), (*size[::-1], *pixel.shape[2:]), pixel.dtype, window)
        return picture(samples, cursor.metadata[frame], mode)

    return [array(frame, *kind) for frame, kind in enumerate(cursor.kinds)]


def with_fitting_profiles(source: Source) -> Source:
    """For a file whose grey Pillow reads as RGB, which its profile does not describe."""
    first = source.arrays[0]
    if not profiles.misfits(first.metadata(0).get("icc_profile"), first.mode or ""):
        return source
    arrays = [
        array.updated(lambda own: {name: own[name] for name in own if name != "icc_profile"})
        for array in source.arrays
    ]
    return Source(arrays, [*source.losses, dropped("the profile, which is not one of RGB")])
