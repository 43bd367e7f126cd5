"""Notices what the output does not keep by reading it back, since Pillow's writers do not say."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image

from .. import profiles
from ..losses import Loss, less, unwritten
from ..model import OF_ARRAYS, Metadata
from .checks.reader import bits
from .images import Frames, is_deep
from .reading import Cursor

_DPI_TOLERANCE = 0.002  # formats round to whole dots an inch or a metre
_DURATION_TOLERANCE = 0.5  # and to milliseconds
_TINY_EXIF, _HUGE_EXIF = 64, 60_000  # bytes; of the huge, a JPEG keeps only the orientation
_OTHER_THAN_RGB = ("CMYK", "YCbCr", "LAB", "HSV", "RGBa", "La", "RGBX")


def compare(source: Frames, written: Cursor, target: str) -> Iterator[Loss]:
    """`written` has been through all its frames, and so has their metadata."""
    before, after = source.metadata, written.metadata
    # Animations are written with one long frame in place of several equal ones.
    merged = len(after) < len(before) and _lasts_as_long(before, after)
    # An MPO has taken every frame, though it is read as one photograph.
    if len(after) < len(before) and not merged and target != "MPO":
        yield less(f"the {target} file holds {len(after)} of the {len(before)} frames")
    for frame in range(len(after) if len(after) == len(before) else 1):
        source.seek(frame)
        if loss := next(_in_picture(source, written.picture(frame), target), None):
            yield loss
            break
    lost = list(_in_metadata(before[0], after[0]))
    if len(before) > 1 and target in Image.SAVE_ALL:
        lost += _in_timing(before, after, merged)
    yield from unwritten(target, lost)


def _lasts_as_long(source: Sequence[Metadata], written: Sequence[Metadata]) -> bool:
    before, after = (sum(_durations(each)) for each in (source, written))
    return before > 0 and abs(before - after) <= _DURATION_TOLERANCE * len(source)


def _durations(frames: Sequence[Metadata]) -> list[float]:
    return [frame.get("duration", 0) for frame in frames]


def _in_picture(source: Image.Image, written: Image.Image, target: str) -> Iterator[Loss]:
    held = f"the {target} file holds mode {source.mode} as {written.mode}"
    if written.size != source.size:
        yield less("the {} file is {} x {} pixels".format(target, *written.size))
    elif is_deep(source):
        grey = written if is_deep(written) else written.convert("L")
        if not np.array_equal(np.asarray(source), np.asarray(grey), equal_nan=True):
            clipped = bits(written.mode) < bits(source.mode)
            held = f"the {target} file" if source.mode == written.mode else f"{held}, which"
            yield less(f"{held} {'clips' if clipped else 'changes'} samples")
    elif _narrower(written, source) and (source.mode, target) != ("YCbCr", "JPEG"):  # its own
        yield less(held)


def _narrower(written: Image.Image, source: Image.Image) -> bool:
    if source.mode in _OTHER_THAN_RGB:
        return written.mode != source.mode
    if source.has_transparency_data:
        before, after = (_opacities(each) for each in (source, written))
        if (before - {0, 255} and after <= {0, 255}) or (before != {255} == after):
            return True
    return written.mode == "P" and source.getcolors(256) is None


def _opacities(image: Image.Image) -> set[int]:
    counts = image.convert("RGBA").getchannel("A").histogram()
    return {value for value, count in enumerate(counts) if count}


def _in_metadata(before: Metadata, after: Metadata) -> Iterator[str]:
    if "icc_profile" in before and "icc_profile" not in after:
        yield profiles.name_of(before["icc_profile"])
    names = ("exif", "xmp", "comment", *OF_ARRAYS)
    yield from (name for name in names if name in before.keys() - after.keys())
    if "exif" in after and len(after["exif"]) < _TINY_EXIF < _HUGE_EXIF < len(
        before.get("exif", "")
    ):
        yield "exif"
    pairs = zip(before.get("dpi", ()), after.get("dpi", (0, 0)), strict=False)
    if not all(math.isclose(old, new, rel_tol=_DPI_TOLERANCE) for old, new in pairs):
        yield "dpi"


def _in_timing(
    before: Sequence[Metadata], after: Sequence[Metadata], merged: bool
) -> Iterator[str]:
    if not any("duration" in frame for frame in before):
        return
    pairs = zip(_durations(before), _durations(after), strict=False)
    if not merged and any(abs(old - new) > _DURATION_TOLERANCE for old, new in pairs):
        yield "durations"
    if before[0].get("loop", 1) != after[0].get("loop", 1):
        yield "number of plays"
