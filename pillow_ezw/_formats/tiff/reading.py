"""A TIFF as a source: its arrays, and its tags as metadata, as EXIF or in a record."""

from collections.abc import Sequence
from dataclasses import replace

from PIL import Image
from PIL.ExifTags import Base

from ..._container.exif import TIFF_KEY
from ..data import Data
from ..libraries import SCIENCE
from ..losses import Loss, MisreadError, dropped
from ..model import Array, Metadata, Request, Source, stacked
from . import pages, tags, unaided
from .directories import SHORT, Directory, Entry, Tiff
from .pages import Page, Run
from .series import MASK, PALETTE, Record, Series, usual
from .tags import Tags

_OLD_JPEG = 6  # of which libtiff knows more kinds than tifffile
_LARGEST_COLOUR_MAP = 3 * 2 * 256  # bytes, in EXIF


def read(data: Data, request: Request) -> Source:
    tiff, losses = Tiff(data), list[Loss]()
    found = pages.walk(tiff, request.partial, losses)
    runs, as_frames = _runs(tiff, found, request, losses)
    if len(pages.full_size(found)) < len(found) or _leaves_out_smaller(found, runs):
        losses.append(dropped("the reduced copies"))
    alone = as_frames or len(runs) == 1
    arrays, listed, returned = [], [], dict[int, Tags]()
    for run in runs:
        series, own = _metadata(run, tiff, alone and not run.array.axes)
        labels = series.photometric in (PALETTE, MASK) or series.dtype == "bool"
        arrays.append(replace(run.array, metadata=lambda _, own=own: own, labels=labels))  # type: ignore[misc]
        listed.append(series)
        first, later = series.page_tags(own)
        returned |= {page.offset: later if k else first for k, page in enumerate(run.pages)}
    losses += [*pages.lost_tags(found, returned), *pages.unexplained(tiff, found)]
    if not (alone and _need_no_record(arrays, listed, request)):
        attrs = {TIFF_KEY: Record(tiff.order, tiff.big, tuple(listed)).to_json()}
        arrays = [array.updated(lambda own: {**own, "attrs": attrs}) for array in arrays]
    return Source(arrays if as_frames else stacked(arrays), losses)


def _runs(
    tiff: Tiff, found: Sequence[Page], request: Request, losses: list[Loss]
) -> tuple[list[Run], bool]:
    """The runs, and whether they are frames. What one reader fails on is left to the other."""

    def with_pillow(own: list[Loss]) -> tuple[list[Run], bool]:
        return unaided.read(tiff, found, own), True

    def with_tifffile(own: list[Loss]) -> tuple[list[Run], bool]:
        from . import aided

        try:
            return aided.read(tiff, found, request, own)
        except (Image.DecompressionBombError, MemoryError):
            raise
        except Exception as error:
            raise MisreadError(f"tifffile fails ({error!s:.200})") from error

    readers = [with_tifffile, with_pillow] if SCIENCE.installed() else [with_pillow]
    if Directory(tiff).compression == _OLD_JPEG:
        readers.reverse()
    causes = []
    for reader in readers:
        try:
            result = reader(own := list[Loss]())
        except MisreadError as error:
            causes.append(str(error))
        else:
            losses += own
            return result
    raise MisreadError("; ".join(sorted(causes)))


def _leaves_out_smaller(found: Sequence[Page], runs: Sequence[Run]) -> bool:
    kept = {page.offset: page.pixels for run in runs for page in run.pages}
    largest = max(kept.values())
    return any(0 < page.pixels < largest and page.offset not in kept for page in found)


def _metadata(run: Run, tiff: Tiff, picture: bool) -> tuple[Series, Metadata]:
    """The series without the tags that follow from the metadata, and that metadata.

    A `picture` has all its tags as EXIF, and any other array only those that no record holds.
    """
    series, found = run.series, run.pages[0].tags
    own: Metadata = {**tags.blocks(found), "dpi": tags.dpi(found)}
    own["palette"] = tags.palette(found) if series.mode in ("P", "PA") else None
    own["nodata"] = tags.nodata(found, series.dtype)
    own = {name: value for name, value in own.items() if value is not None}
    implied = [
        *tags.of_blocks(own),
        *([tags.colour_map(own["palette"])] if "palette" in own else []),
    ]
    scale = tuple(entry for entry in series.tags if entry.code in tags.RESOLUTION)
    if picture and "dpi" in own and scale == tuple(tags.resolution(own["dpi"])):
        implied += scale
    series = replace(series, tags=tuple(entry for entry in series.tags if entry not in implied))
    exif = [entry for entry in found if entry.inner is not None]
    if picture:
        exif += _for_exif(series)
    else:
        exif += [entry for entry in series.tags if entry.code == Base.Orientation]
    return series, own | ({"exif": tags.to_exif(exif, tiff.order)} if exif else {})


def _for_exif(series: Series) -> Tags:
    """A profile, XMP or a long colour map there could outgrow the 64 kB that JPEG has for it."""
    layout = [Entry.of(Base.PlanarConfiguration, SHORT, [2])] * series.gathered
    layout += [Entry.of(Base.BitsPerSample, SHORT, [series.bits] * series.bands)] * bool(
        series.bits
    )
    return (
        *layout,
        *(
            entry
            for entry in series.tags
            if entry.code not in (Base.InterColorProfile, Base.XMLPacket)
            and not (entry.code == Base.ColorMap and len(entry.data) > _LARGEST_COLOUR_MAP)
        ),
    )


def _need_no_record(arrays: Sequence[Array], listed: Sequence[Series], request: Request) -> bool:
    """Whether the arrays and their EXIF say all. An output of any shape has no use for one."""
    if any(array.axes for array in arrays):
        return False
    return request.any_shape or list(listed) == list(map(usual, arrays))
