"""One plane of any source, as an image to draw or to measure."""

from collections.abc import Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from .._formats.conversion import opened
from .._formats.data import Data
from .._formats.model import Request, Samples
from .._formats.pillow.images import image_of
from .files import open_input
from .terminal import blaming, counted

_AS_THEY_ARE = ("bool", "uint8", "uint16", "int32")


class Sample(NamedTuple):
    image: Image.Image
    what: str  # its mode or type in the source, and which plane and band it is


def caption(source: Sample, image: Image.Image) -> str:
    """The size and kind of a source, and of the `image` that was made of it if that differs."""
    changed = source.what.split(", ")[-1] != image.mode
    return f"{image.width} x {image.height}, {source.what}" + f" as {image.mode}" * changed


def read_sample(name: str) -> Sample:
    with blaming(name), open_input(name) as file:
        return sample_of(file)


def sample_of(file: BinaryIO) -> Sample:
    """The first frame, or the middle plane of a stack, since the outer ones are often empty."""
    with opened(Data(file), Request()) as source:
        array = source.arrays[0]
        kind, index = array.kind, array.planes // 2
        image = as_image(array.plane(index), kind.mode, array.metadata(index))
    notes = [f"plane {index} of {array.planes:,}"] * (array.planes > 1)
    if kind.mode is None and kind.channels > 1:
        notes.append(f"the first of {counted(kind.channels, 'band')}")
    return Sample(image, ", ".join([*notes, kind.mode or kind.dtype]))


def as_image(plane: Samples, mode: str | None, metadata: Mapping[str, Any]) -> Image.Image:
    """Where Pillow has no mode, the first band. Missing values among floats become NaN."""
    plane = np.atleast_3d(plane)
    if mode and plane.dtype == np.uint8:
        return image_of(plane, mode, dict(metadata))
    band, nodata = plane[..., 0], metadata.get("nodata")
    if band.dtype.name in _AS_THEY_ARE or mode == "I":
        return Image.fromarray(band.astype("int32" if mode == "I" else band.dtype.name))
    with np.errstate(all="ignore"):
        missing = nodata is not None and band == band.dtype.type(nodata)
        return Image.fromarray(np.where(missing, np.nan, band).astype(np.float32))
