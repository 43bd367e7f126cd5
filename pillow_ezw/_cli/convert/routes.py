"""Chooses who reads a source: Pillow, where that is true and enough, or a reader of arrays."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from PIL import Image

from ..._base.signature import MAGIC
from ..._container.exif import TIFF_KEY
from ..._container.kinds import MODES
from ..formats import EZW, NPY
from ..terminal import explain
from . import sources
from .arrays import ezw, frames, has_extra, npy, png
from .arrays.model import Array, Contents
from .arrays.tiff import entries, series
from .sources import Survey
from .sources.pages import SIGNATURES
from .sources.reader import Data
from .verdict import Harm, Loss, wrong

_HOLDING_ARRAYS = (EZW.name, NPY.name, "TIFF")
_NOT_WRITTEN_BY_PILLOW = (None, "La", "RGBa", "RGBX")  # as TIFF, or not so that it reads them back


@dataclass(frozen=True)
class Request:
    target: str  # the output's format
    axes: str | None = None
    partial: bool = False
    threads: int | None = None
    folder: str | None = None  # for temporary files


@contextmanager
def reading(file: BinaryIO, request: Request) -> Iterator[Survey | Contents]:
    data = Data(file)
    with ExitStack() as cleanup:
        if data.at(0, len(npy.MAGIC)) == npy.MAGIC:
            found: Survey | Contents = npy.read(data, request.axes, request.folder, cleanup)
        elif data.at(0, len(MAGIC)) == MAGIC:
            found = _ezw(data, request)
        elif data.at(0, 4) in SIGNATURES and has_extra():
            found = _tiff(data, request, cleanup)
        else:
            found = _other(data, request)
        if isinstance(found, Survey) and found.image and request.target == NPY.name:
            found = Contents(frames.arrays_of(found.image), found.losses)
        yield found


def extra_would_help(file: BinaryIO) -> bool:
    data = Data(file)
    return (data.at(0, 4) in SIGNATURES or png.is_deep(data)) and not has_extra()


def needs_tifffile(arrays: Contents) -> bool:
    """Whether a TIFF that Pillow writes would have another array, or less beside it."""

    def needs(array: Array) -> bool:
        kind, own = array.kind, array.metadata(0)
        exif, attrs = series.exif_page(own), own.get("attrs")
        return (
            array.axes is not None
            or kind.mode in _NOT_WRITTEN_BY_PILLOW
            or kind != MODES[kind.mode]
            or (isinstance(attrs, dict) and TIFF_KEY in attrs)
            or exif.planar
            or entries.IMAGEJ_METADATA in exif.listed
        )

    return any(map(needs, arrays.arrays))


def _ezw(data: Data, request: Request) -> Survey | Contents:
    contents = ezw.read(data.file, request.partial, request.threads)
    if (
        request.target in (EZW.name, NPY.name)
        or (request.target == "TIFF" and needs_tifffile(contents) and has_extra())
        or any(array.kind.mode is None for array in contents.arrays)
    ):
        return contents
    return sources.survey(data.file, request.threads)


def _other(data: Data, request: Request) -> Survey | Contents:
    deep = png.is_deep(data)  # now, since a reader may close the file
    survey = sources.survey(data.file, request.threads)
    if (
        deep
        and request.target in (*_HOLDING_ARRAYS, "PNG")
        and survey.image
        and not survey.image.is_animated
        and has_extra()
    ):
        try:
            return png.read(data, survey)
        except RuntimeError:  # libpng's, for a file that ends early
            if not request.partial:
                raise
    return survey


def _tiff(data: Data, request: Request, cleanup: ExitStack) -> Survey | Contents:
    """What tifffile cannot read is left to Pillow, whose verdict then says what is missing."""
    from .arrays.tiff.reading import Tiff, listening

    losses: list[Loss] = []
    cleanup.enter_context(listening(losses))
    try:
        tiff = Tiff(data, losses)
    except Exception as error:
        return _unaided(sources.survey(data.file, request.threads), error)
    survey = None
    if request.target not in _HOLDING_ARRAYS or (
        tiff.is_ordinary() and request.target != NPY.name and not request.axes
    ):
        survey = sources.survey(data.file, request.threads)
        harms = {loss.harm for loss in survey.losses}
        deep = request.target == "PNG" and tiff.is_deep_colour()
        if survey.image and not (
            Harm.LESS in harms and (deep or request.target in _HOLDING_ARRAYS)
        ):
            return survey
    try:
        tiff.probe()
    except (Image.DecompressionBombError, MemoryError):
        raise
    except Exception as error:
        return _unaided(survey or sources.survey(data.file, request.threads), error)
    return tiff.as_stored() if request.target == NPY.name else tiff.contents()


def _unaided(survey: Survey, error: Exception) -> Survey:
    """A refusal also says why the second reader was of no help."""
    if survey.image:
        return survey
    return Survey([*survey.losses, wrong(f"tifffile fails too ({explain(error):.200})")])
