"""`Image.save`: gathers the frames, their options and their metadata from Pillow's images."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import IO, Any, NamedTuple

from PIL import Image

from .._base.options import Options, check_options, whole_number
from .._base.threads import same_threads
from .._container import metadata
from .._container.file import join
from .._container.header import Header
from .._container.kinds import MODES, Kind
from .._container.stack import Stack, stack_of
from .._writer import slabs
from .._writer.pictures import Picture, checked_nodata
from .._writer.spool import IN_MEMORY
from .._writer.writing import code_file, warn_if_too_large
from .frames import each_frame
from .images import to_samples
from .newer import Screen
from .overwriting import watching

_CARRIED = ("icc_profile", "transparency")
_CARRIED_BY_ANIMATIONS = (*_CARRIED, "duration", "loop")
_AIMS = ("lossless", "quality", "psnr", "max_error")
_CAPS = ("max_bytes", "bpp")


class _Run(NamedTuple):
    """The frames that one image gives."""

    image: Image.Image
    frames: int
    given: Mapping[str, Any]
    options: Options
    durations: Sequence[object] | None  # one for each of its frames, if they came as a list


def save(image: Image.Image, file: IO[bytes], all_frames: bool) -> None:
    """Writes only once everything is coded. Options meant for other formats are ignored."""
    screen = Screen()
    options = screen.options(image.encoderinfo)
    appended = list(image.encoderinfo.get("append_images") or ()) if all_frames else []
    if not all(isinstance(other, Image.Image) for other in appended):
        raise ValueError("append_images must be a sequence of images")
    images = [image, *appended]
    with watching(images, all_frames):
        runs = _runs(images, options, all_frames, screen)
        stack = _stack(image, sum(run.frames for run in runs), screen)
        with closing(_pictures(runs, screen)) as pictures, same_threads():
            if stack is None:
                header = code_file(slabs.of_animation(pictures, options, IN_MEMORY), options)
            else:
                header = _code_stack(stack, pictures, options, screen)
        warn_if_too_large(header)
        file.write(join(header))


def _stack(image: Image.Image, frames: int, screen: Screen) -> Stack | None:
    """By the option `axes`; without it, all the frames of a stack stay one."""
    if "axes" not in image.info and "axes" not in image.encoderinfo:
        return None
    bands = len(image.getbands())
    plane = (image.height, image.width, bands)[: 2 + (bands > 1)]
    opened = _opened_stack(image.info, frames, screen)

    def arranged(axes: object) -> Stack:
        sides = opened.sides if opened else (frames,)
        if frames == 1 and isinstance(axes, str):
            sides = (1,) * axes.find("YX")
        stack = stack_of(axes, (*sides, *plane))
        if stack.axes.endswith("S") != (bands > 1):
            raise ValueError(f"axes must end in {'YXS'[: len(plane)]} for mode {image.mode}")
        return stack

    known = {"axes": opened.axes.removesuffix("S") + "S" * (bands > 1)} if opened else {}
    axes = screen.value("axes", image.encoderinfo, known, arranged)
    return None if axes is None else arranged(axes)


def _opened_stack(info: Mapping[Any, Any], frames: int, screen: Screen) -> Stack | None:
    """The stack that these frames are all of. Only it tells how they spread over several axes."""
    axes, shape = info.get("axes"), info.get("shape")
    if axes is None or not screen.passes('info["axes"]', _described, axes, shape):
        return None
    stack = _described(axes, shape)
    return stack if stack.planes == frames else None


def _described(axes: object, shape: object) -> Stack:
    if not (isinstance(shape, (tuple, list)) and all(isinstance(n, Integral) for n in shape)):
        raise ValueError(f'info["shape"] must be the lengths of the axes, not {shape!r:.80}')
    return stack_of(axes, [whole_number('info["shape"]', side, 1) for side in shape])


def _code_stack(stack: Stack, each: Iterator[Picture], options: Options, screen: Screen) -> Header:
    pictures = list(each)
    if not screen.passes("axes", _check_alike, pictures):
        return code_file(slabs.of_animation(pictures, options, IN_MEMORY), options)
    stack, cut = slabs.of_stack(stack, pictures.__getitem__, options, IN_MEMORY)
    return code_file(cut, options, stack)


def _check_alike(pictures: list[Picture]) -> None:
    if not all(map(pictures[0].is_like, pictures)):
        raise ValueError("axes needs frames of one size and mode, with the same options")


def _runs(
    images: list[Image.Image], options: Options, all_frames: bool, screen: Screen
) -> list[_Run]:
    """Checks every image's options before any is coded. The first one's are `options`."""
    first = images[0]
    counts = [getattr(image, "n_frames", 1) if all_frames else 1 for image in images]
    # The arguments of `save` alone. Pillow 11.2 does not keep them apart from the first image's.
    passed = getattr(first, "_default_encoderinfo", first.encoderinfo)
    runs, start, total = [], 0, sum(counts)
    for image, count in zip(images, counts, strict=True):
        given = first.encoderinfo if image is first else _appended(image, passed, first.encoderinfo)
        durations = given.get("duration")
        if not isinstance(durations, (list, tuple)):
            durations = None
        elif given["duration"] is passed.get("duration"):
            durations = _one_each(durations, total)[start : start + count]
        else:
            durations = _one_each(durations, count)
        own = options if image is first else screen.options(given)
        runs.append(_Run(image, count, given, own, durations))
        start += count
    return runs


def _appended(
    image: Image.Image, passed: Mapping[str, Any], first: Mapping[str, Any]
) -> dict[str, Any]:
    """What is in an appended image's `encoderinfo` wins over what was passed to `save`."""
    own, caps = getattr(image, "encoderinfo", {}), {name: first.get(name) for name in _CAPS}
    for name, cap in caps.items():
        if own.get(name) not in (None, cap):
            raise ValueError(f"{name} caps the whole file, so an appended image cannot set it")
    # An aim of its own replaces the one that was passed, which it would contradict.
    replaced = list(_AIMS) if any(own.get(name) is not None for name in _AIMS) else []
    if own.get("lossless") or own.get("max_error") is not None or own.get("alpha") is False:
        replaced.append("alpha_quality")
    return {**passed, **dict.fromkeys(replaced), **own, **caps}


def _one_each(durations: Sequence[object], frames: int) -> Sequence[object]:
    if len(durations) < frames:
        raise ValueError(
            f"duration must be one number, or one for each of the {frames} frames, "
            f"not {len(durations)} of them"
        )
    return durations


def _pictures(runs: list[_Run], screen: Screen) -> Generator[Picture, None, None]:
    carried = _CARRIED_BY_ANIMATIONS if sum(run.frames for run in runs) > 1 else _CARRIED
    chunker = metadata.Chunker()

    def check_attrs(attrs: object) -> None:
        chunker.chunks({"attrs": attrs})  # which it keeps for the call below

    for image, count, given, options, durations in runs:
        with closing(each_frame(image, count)) as indices:
            for index in indices:
                if image.mode not in MODES:
                    raise OSError(f"cannot write mode {image.mode} as EZW")
                kind = MODES[image.mode]
                values = dict(zip(carried, map(image.info.get, carried), strict=True))
                for name in given.keys() & metadata.OPTIONS:
                    values[name] = given[name]
                values["attrs"] = screen.value("attrs", given, image.info, check_attrs)
                marked = screen.value("labels", given, image.info, _check_labels)
                values["labels"] = bool(marked)
                if durations is not None:
                    values["duration"] = durations[index]
                if kind.indexed and (entries := image.getpalette(None)):
                    values["palette"] = (image.im.getpalettemode(), bytes(entries))
                chunks, threads = chunker.chunks(values), options.settings.threads
                nodata = _nodata(image, kind, given, screen)
                yield Picture.of(to_samples(image, kind, threads), kind, chunks, options, nodata)


def _check_labels(value: object) -> None:
    check_options({"labels": value})


def _nodata(
    image: Image.Image, kind: Kind, given: Mapping[str, Any], screen: Screen
) -> float | None:
    """An image that was converted to a narrower mode may no longer hold its own, which is usual."""
    own = image.info.get("nodata")
    lost = isinstance(own, int | float) and not kind.holds(own)
    check = partial(checked_nodata, kind=kind)
    return check(screen.value("nodata", given, {} if lost else image.info, check))
