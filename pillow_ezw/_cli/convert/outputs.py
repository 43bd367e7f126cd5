"""Writes a picture or arrays in the output's format, and tells what that does not keep."""

import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, BinaryIO

from PIL import Image

from ..._container.exif import TIFF_KEY
from ..._container.stack import stack_of
from ..formats import EZW, NPY, Format
from ..terminal import Failure, counted
from . import losses, metadata, routes, sources
from .arrays import EXTRA, ezw, has_extra, npy, png
from .arrays.model import Advance, Array, Contents, stacked
from .arrays.tiff.series import recorded
from .sources import Frames
from .sources.reader import Metadata
from .verdict import Loss


def write_picture(
    image: Frames, file: BinaryIO, target: Format, options: Mapping[str, Any]
) -> list[Loss]:
    Image.init()
    several = image.n_frames > 1 and target.name in Image.SAVE_ALL
    written = image.metadata if several else image.metadata[:1]
    kept = metadata.save_options(written, target.name, image.has_transparency_data)
    out = io.BytesIO()
    out.name = "image" + target.extension  # tells .j2k from .jp2
    image.save(out, target.name, **{**kept, **options}, save_all=several)
    file.write(out.getbuffer())
    return list(losses.in_writing(image, out, target.name))


def write_arrays(
    contents: Contents,
    file: BinaryIO,
    target: Format,
    options: Mapping[str, Any],
    advance: Advance,
    folder: str | None,
) -> list[Loss]:
    if target.name == EZW.name:
        arrays = _as_told(contents.arrays, options)
        settings = {name: options[name] for name in options.keys() - {"nodata", "attrs"}}
        if "alpha_quality" not in options and _lacks_alpha(arrays):
            settings["alpha"] = False
        ezw.write(arrays, file, settings, advance, folder)
        return []
    if target.name == NPY.name:
        return npy.write(replace(contents, arrays=stacked(contents.arrays)), file, advance)
    if target.name == "TIFF" and routes.needs_tifffile(contents) and has_extra():
        from .arrays.tiff import writing

        return writing.write(contents, file, advance)
    if target.name == "PNG" and png.suits(contents.arrays[0]) and has_extra():
        return png.write(contents, file, advance)
    return write_picture(_as_frames(contents, target, advance), file, target, options)


def _as_frames(contents: Contents, target: Format, advance: Advance) -> Frames:
    """By way of an `.ezw` file in memory, whose planes Pillow opens as frames."""
    for array in contents.arrays:
        if (kind := array.kind).mode is None:
            helps = target.name == "TIFF" or (target.name == "PNG" and png.suits(array))
            raise Failure(
                f"Pillow has no mode for {counted(kind.channels, 'channel')} of {kind.dtype}: "
                + (f"{EXTRA}, or convert it to .npy" if helps else "convert it to .npy or TIFF")
            )
    ezw.write(contents.arrays, between := io.BytesIO(), {"effort": 1}, advance, None)
    image = sources.survey(between).image
    assert image is not None
    return image


def _as_told(arrays: Sequence[Array], options: Mapping[str, Any]) -> Sequence[Array]:
    """With the axes, the nodata and the attrs of the flags in place of their own."""
    if axes := options.get("axes"):
        first, *others = stacked(arrays)
        if others:
            raise Failure("--axes needs frames of one size and type")
        stack_of(axes, first.shape)
        if first.plane_shape == replace(first, axes=axes).plane_shape:
            arrays = [replace(first, axes=axes)]
        else:
            arrays = [replace(first, axes=axes, metadata=lambda _: first.metadata(0), mode=None)]

    def told(own: Metadata) -> Metadata:
        new = {name: options[name] for name in ("nodata", "attrs") if name in options}
        if "attrs" in new and isinstance(old := own.get("attrs"), dict) and TIFF_KEY in old:
            if not isinstance(new["attrs"], dict):
                raise Failure("--attrs must be a JSON object, to stand beside the TIFF's tags")
            new["attrs"] = {TIFF_KEY: old[TIFF_KEY], **new["attrs"]}
        return {**own, **new}

    return [array.updated(told) for array in arrays]


def _lacks_alpha(arrays: Sequence[Array]) -> bool:
    """Whether the source says that its last band is a band like the others."""
    with suppress(ValueError):
        if record := recorded(arrays[0].metadata(0).get("attrs")):
            return not any(series.has_alpha for series in record.series)
    return all(array.mode == "RGBX" for array in arrays)
