"""Saving onto the file of an image that is still being read.

Pillow empties the destination before a format's code runs. An EZW image sees to itself; for those
of other formats, all that is left to do is to say what happened.
"""

import io
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from PIL import Image

from .._container.source import layers

_EMPTIED = (
    "Pillow emptied the destination while an image was still to be read from it{}: "
    "save under another name, and then rename the file"
)


def size_on_disk(file: Any) -> int | None:
    """The size of the file behind a stream, or None if there is no open one.

    A wrapper is never asked for its `fileno`, for which it may write or download a whole file.
    """
    for layer in layers(file):
        if isinstance(layer, io.FileIO) and not layer.closed and layer.readable():
            return os.fstat(layer.fileno()).st_size
    return None


def _is_emptied(image: Image.Image) -> bool:
    return any(size_on_disk(getattr(image, name, None)) == 0 for name in ("fp", "_fp"))


def _may_end_quietly(image: Image.Image, all_frames: bool) -> bool:
    """Whether the reader has yet to read pixels, or to count frames by looking for the end."""
    uncounted = all_frames and getattr(image, "_n_frames", 1) is None
    return uncounted or bool(getattr(image, "tile", None))


@contextmanager
def watching(images: Iterable[Image.Image], all_frames: bool) -> Iterator[None]:
    """Names the cause if reading `images` fails, or may lose something, as their file is gone."""
    emptied = []
    for image in images:
        mapped = getattr(image, "map", None)
        if mapped and image.readonly and not mapped.size():  # to touch a pixel would be a crash
            raise OSError(_EMPTIED.format(""))
        if _is_emptied(image):
            emptied.append(image)
    doubtful = any(_may_end_quietly(image, all_frames) for image in emptied)
    try:
        yield
    except (OSError, EOFError, SyntaxError, TypeError, IndexError) as error:
        if emptied:
            raise OSError(_EMPTIED.format("")) from error
        raise
    if doubtful:
        warnings.warn(_EMPTIED.format(", so frames or pixels may be missing"), stacklevel=6)
