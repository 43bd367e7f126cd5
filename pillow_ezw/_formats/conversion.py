"""Converts one file: finds a reader and a writer, and decides what follows from their losses."""

import os
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, NamedTuple

from PIL import Image, ImageFile

from .._base.limits import check_pixels, within_pixel_limit
from .._base.options import NAMES, check_options, whole_number
from .._base.payload import Box
from .._reader.array import halvings
from . import parts, table
from .data import Data
from .libraries import logged, setting
from .losses import Harm, Loss, MisreadError, dropped, note
from .model import OF_ARRAYS, Array, Request, Source, count_planes
from .pillow import reading, writing
from .table import EZW, Target
from .tiff.packing import COMPRESSIONS

_OF_PARTS = ("box", "reduce")
OPTIONS = (*NAMES, *OF_ARRAYS, *_OF_PARTS, "compression")

_PIXELS_A_BYTE = 2048  # twice what Deflate can reach
_STREAMING_ALLOWANCE = 8  # times the limit on pixels, for those beyond that

_READ_ELSEWHERE = "read it with a library for its format and pass the array to pillow_ezw.encode"
_OF_PILLOWS_READERS = (EOFError, IndexError, SyntaxError, struct.error)  # for a damaged file
_MOST_NAMED = 12
_SLIGHT_GROWTH = 1000  # bytes; a tiny picture grows by the header alone
_LOSSY = {"JPEG": {"quality"}, "MPO": {"quality"}, "AVIF": {"quality"}}
# Files that give a picture its place, its mask or its description: after its name, or its stem.
_SIDECARS = (".aux.xml", ".aux", ".msk", ".xmp")
_STEM_SIDECARS = (".aux", ".xmp", ".wld", ".prj", ".tab", ".rpb", "_rpc.txt", ".imd")

Advance = Callable[[float], None]


class Converted(NamedTuple):
    read: int  # bytes
    written: int
    warnings: list[str]


@dataclass(frozen=True)
class Conversion:
    """All that is asked for but the source and the output. It can go to any worker."""

    target: Target
    options: Mapping[str, Any]
    partial: bool = False
    max_pixels: int | None = None  # in place of Pillow's limit

    def run(
        self,
        source: AbstractContextManager[BinaryIO],
        output: AbstractContextManager[BinaryIO],
        path: str | None = None,
        folder: str | None = None,
        progress: Callable[[int], AbstractContextManager[Advance]] | None = None,
    ) -> Converted:
        """`path` is the source's, `folder` is for temporary files, and `progress` counts planes."""
        exact, writer = bool(self.options.get("lossless")), table.named(self.target.name)
        options = {name: self.options[name] for name in self.options if name not in _OF_PARTS}
        request = Request(options, self.partial, bool(writer and writer.any_shape), folder)
        box, reduce = self.options.get("box"), self.options.get("reduce", 0)
        limit = setting(Image, "MAX_IMAGE_PIXELS", self.max_pixels)
        # The source is closed first, since the output may replace it.
        with (
            limit if self.max_pixels else nullcontext(),
            ExitStack() as outputs,
            source as file,
            opened(data := Data(file), request) as found,
        ):
            _refuse(found.losses, exact, found.remedy)
            arrays, read = parts.taken(found.arrays, box, reduce, request, found.losses)
            _check_growth(read, data.size, 0 if writer and writer.streams else arrays[0].pixels)
            out = outputs.enter_context(output)
            counting = progress(count_planes(arrays)) if progress else None
            with counting or nullcontext(request.advance) as advance:
                request = replace(request, advance=advance)
                if writer:
                    losses = writer.write(arrays, out, request)
                else:
                    losses = writing.write(arrays, out, request, *self.target)
            _refuse(found.losses, exact, found.remedy)  # reading the samples may have added some
            _refuse(losses, exact, "convert it to .ezw")
            size = out.seek(0, os.SEEK_END)
            losses = [*found.losses, *_sidecars(path), *losses, *self._growth(data.size, size)]
        if found.advice and _named(found.losses, Harm.LESS):
            losses.append(note(f"to read all of it, {found.advice}"))
        return Converted(data.size, size, _warnings(losses))

    def _growth(self, before: int, after: int) -> Iterator[Loss]:
        if self.target.name == EZW.name and after > before + _SLIGHT_GROWTH:
            options = check_options(self.options)
            if not (options.lossy or options.capped) or self.options.get("lossless"):
                sizes = f"{after:,} bytes against {before:,}"
                yield note(f"the lossless copy is larger than its source: {sizes}")


def _check_growth(read: Sequence[Array], size: int, held: int) -> None:
    """Refuses a small file that stands for a huge picture, though that would never be in memory.

    `held` is what the output does need at once, so that a refusal names a limit that will do.
    """
    if not all(within_pixel_limit(-(-array.pixels // 2)) for array in read):
        pixels = sum(array.pixels * array.planes for array in read)
        count = (pixels - _PIXELS_A_BYTE * size) // _STREAMING_ALLOWANCE
        if not within_pixel_limit(count):
            sides = f"{read[0].box.right} x {read[0].box.bottom}"
            check_pixels(max(count, held), f"a picture of {sides} in a file of {size:,} bytes")


def checked_options(
    given: Mapping[str, Any], target: Target, spell: Callable[[str], str] = str
) -> dict[str, Any]:
    """The options for the target's writer. `spell` gives an option's name for a message."""
    options = {name: value for name, value in given.items() if value is not None}
    check_options(options)
    if "reduce" in options:
        options["reduce"] = halvings(options["reduce"])
    if "box" in options:
        options["box"] = _box(options["box"])
    if options.get("compression", "none") not in tuple(COMPRESSIONS):
        names = ", ".join(COMPRESSIONS)
        raise ValueError(f"compression must be one of {names}, not {options['compression']!r:.80}")
    if target.name == EZW.name and "compression" not in options:
        return options
    taken = {"quality", "lossless"} if target.name == "WEBP" else _LOSSY.get(target.name, set())
    if table.named(target.name):  # they are exact, if they hold the samples
        taken = {*NAMES, *OF_ARRAYS} if target.name == EZW.name else {"lossless"}
    taken = {*taken, *_OF_PARTS, *["labels"] * ("reduce" in options)}
    if target.name == "TIFF":
        taken |= {"compression", "labels"}
    if options.get("lossless") is False:
        del options["lossless"]
    if foreign := sorted(options.keys() - taken):
        raise ValueError(f"{target.name} does not take {' or '.join(map(spell, foreign))}")
    if "quality" in options:
        options["quality"] = round(options["quality"])
    return options


def _box(value: Any) -> Box:
    with suppress(TypeError, ValueError):
        box = Box(*(whole_number("box", edge, 0) for edge in value))
        if min(box.shape) > 0:
            return box
    raise ValueError(
        f"box must be left, top, right and bottom, with pixels inside, not {value!r:.80}"
    )


@dataclass(frozen=True)
class Opened(Source):
    advice: str | None = None  # to install the extra that would read it better

    @property
    def remedy(self) -> str:
        return _remedy(self.advice)


def _remedy(advice: str | None) -> str:
    return f"{advice}, or {_READ_ELSEWHERE}" if advice else _READ_ELSEWHERE


@contextmanager
def opened(data: Data, request: Request) -> Iterator[Opened]:
    """Any file as a source, whose samples can be read until the block ends."""
    reader = table.reader_of(data)
    extra = reader.extra if reader else None
    advice = extra.advice if extra and not extra.installed() else None
    with request.cleanup, logged():
        if request.partial:
            request.cleanup.enter_context(setting(ImageFile, "LOAD_TRUNCATED_IMAGES", True))
        try:
            source = (reader.read if reader else reading.read)(data, request)
            yield Opened(source.arrays, source.losses, advice)
        except MisreadError as error:
            raise OSError(f"{error}: {_remedy(advice)}") from None
        except _OF_PILLOWS_READERS as error:
            if hasattr(error, "__notes__"):  # a note traces it to a plugin
                raise
            raise OSError(str(error) or type(error).__name__) from error


def _sidecars(path: str | None) -> Iterator[Loss]:
    if path is None:
        return
    stem, extension = os.path.splitext(path)
    worlds = (extension[:2] + extension[-1] + "w", extension + "w") if extension[2:] else ()
    endings = [(path, each) for each in _SIDECARS]
    endings += [(stem, each) for each in (*worlds, *_STEM_SIDECARS)]
    for start, ending in endings:
        names = (start + ending.lower(), start + ending.upper())
        if name := next(filter(os.path.isfile, names), None):
            yield dropped(f"the sidecar {os.path.basename(name)}")


def _refuse(found: Sequence[Loss], exact: bool, remedy: str) -> None:
    if exact and (less := _named(found, Harm.LESS)):
        raise OSError(
            f"{'; '.join(less)}, so it cannot be --lossless: "
            f"leave that flag out to accept the loss, or {remedy}"
        )


def _warnings(found: Sequence[Loss]) -> list[str]:
    things = _named(found, Harm.DROPPED)
    lines = (things[start : start + _MOST_NAMED] for start in range(0, len(things), _MOST_NAMED))
    not_kept = [f"not kept: {'; '.join(line)}" for line in lines]
    if not_kept[_MOST_NAMED:]:
        not_kept[_MOST_NAMED:] = [f"not kept: {len(things) - _MOST_NAMED**2:,} more"]
    return [*_named(found, Harm.LESS), *not_kept, *_named(found, Harm.NOTE)]


def _named(found: Sequence[Loss], harm: Harm) -> list[str]:
    return list(dict.fromkeys(loss.what for loss in found if loss.harm is harm))
