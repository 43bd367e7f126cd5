"""Converts one file: finds a reader and a writer, and decides what follows from their losses."""

import os
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, NamedTuple

from PIL import Image, ImageFile

from .._base.options import NAMES, check_options
from . import table
from .data import Data
from .libraries import logged, setting
from .losses import Harm, Loss, MisreadError, dropped, note
from .model import OF_ARRAYS, Request, Source, count_planes
from .pillow import reading, writing
from .table import EZW, Target

OPTIONS = (*NAMES, *OF_ARRAYS)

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
        request = Request(self.options, self.partial, bool(writer and writer.any_shape), folder)
        limit = setting(Image, "MAX_IMAGE_PIXELS", self.max_pixels)
        # The source is closed first, since the output may replace it.
        with (
            limit if self.max_pixels else nullcontext(),
            ExitStack() as outputs,
            source as file,
            opened(data := Data(file), request) as found,
        ):
            _refuse(found.losses, exact, found.remedy)
            out = outputs.enter_context(output)
            counting = progress(count_planes(found.arrays)) if progress else None
            with counting or nullcontext(request.advance) as advance:
                request = replace(request, advance=advance)
                if writer:
                    losses = writer.write(found.arrays, out, request)
                else:
                    losses = writing.write(found.arrays, out, request, *self.target)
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


def checked_options(
    given: Mapping[str, Any], target: Target, spell: Callable[[str], str] = str
) -> dict[str, Any]:
    """The options for the target's writer. `spell` gives an option's name for a message."""
    options = {name: value for name, value in given.items() if value is not None}
    check_options(options)
    if target.name == EZW.name:
        return options
    taken = {"quality", "lossless"} if target.name == "WEBP" else _LOSSY.get(target.name, set())
    if table.named(target.name):
        taken = {"lossless"}  # they are exact, if they hold the samples
    if options.get("lossless") is False:
        del options["lossless"]
    if foreign := sorted(options.keys() - taken):
        raise ValueError(f"{target.name} does not take {' or '.join(map(spell, foreign))}")
    if "quality" in options:
        options["quality"] = round(options["quality"])
    return options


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
