"""The formats that have a reader and a writer of their own. Pillow serves all others."""

import os
from collections.abc import Callable, Sequence
from typing import BinaryIO, NamedTuple

from PIL import Image

from . import ezw, npy, png
from .data import Data
from .libraries import SCIENCE, Extra
from .losses import Loss
from .model import Array, Request, Source
from .tiff import directories, reading, writing


class Format(NamedTuple):
    name: str  # Pillow's, if it has the format
    extensions: tuple[str, ...]  # those that Pillow does not know
    recognises: Callable[[Data], bool]
    read: Callable[[Data, Request], Source]
    write: Callable[[Sequence[Array], BinaryIO, Request], list[Loss]]
    extra: Extra | None = None  # without it, the reader gives less or refuses more
    any_shape: bool = False  # as in a `Request`
    streams: bool = True  # a large plane is written a window at a time


FORMATS = (
    Format("EZW", (), ezw.recognises, ezw.read, ezw.write),
    Format("NPY", (".npy",), npy.recognises, npy.read, npy.write, any_shape=True),
    Format("PNG", (), png.is_deep, png.read, png.write, SCIENCE, streams=False),
    Format("TIFF", (), directories.recognises, reading.read, writing.write, SCIENCE),
)


class Target(NamedTuple):
    """The format of an output."""

    name: str
    extension: str


EZW = Target("EZW", ".ezw")


def reader_of(data: Data) -> Format | None:
    return next((each for each in FORMATS if each.recognises(data)), None)


def named(name: str | None) -> Format | None:
    return next((each for each in FORMATS if each.name == name), None)


def _extensions() -> dict[str, str]:
    own = {extension: each.name for each in FORMATS for extension in each.extensions}
    # Saving a SPIDER file under a name without an extension registers the empty one.
    return {key: name for key, name in Image.registered_extensions().items() if key} | own


def registered(path: str) -> str | None:
    """The name of the format that the path's extension stands for."""
    return _extensions().get(os.path.splitext(path)[1].lower())


def readable(path: str) -> bool:
    name = registered(path)
    return name in Image.OPEN or name == "MPO" or bool(named(name))  # JPEG's reader opens an MPO


def target_named(word: str) -> Target:
    """The format with that extension or name, in any case."""
    extension, known = "." + word.lower().removeprefix("."), _extensions()
    if extension not in known:
        extension = next((ending for ending in known if known[ending] == word.upper()), "")
    writable = {*Image.SAVE, *(each.name for each in FORMATS)}
    if known.get(extension) not in writable:
        names = ", ".join(sorted(writable)).lower()
        raise ValueError(f"Pillow cannot write {word!r}: the formats are {names}")
    return Target(known[extension], extension)


def target_of(path: str) -> Target:
    """The format that the path's extension asks for."""
    if not (extension := os.path.splitext(path)[1]):
        raise ValueError(f"{path} has no extension to tell the format by")
    return target_named(extension)
