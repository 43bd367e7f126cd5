"""Converts one file. Jobs and outcomes are plain values, so that they can go to any worker."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO

from PIL import Image, ImageFile

from ..files import check_output, open_input, write_output
from ..formats import EZW, Format
from ..terminal import explain_for
from . import losses, metadata


@dataclass(frozen=True)
class Job:
    source: str
    output: str
    format: Format
    options: Mapping[str, Any]
    force: bool
    partial: bool = False


@dataclass(frozen=True)
class Outcome:
    source: str
    read: int = 0
    written: int = 0
    warnings: tuple[str, ...] = ()
    error: str | None = None


def attempt(job: Job) -> Outcome:
    """Never raises for a bad file, whatever Pillow's reader makes of it."""
    try:
        check_output(job.output, job.force)
        with open_input(job.source) as file, _allowing_truncation(job.partial):
            data, warnings = _transcode(file, job)
            size = file.seek(0, os.SEEK_END)
        write_output(job.output, data, job.force)
    except BrokenPipeError:
        raise
    except Exception as error:
        return Outcome(job.source, error=explain_for(job.source, error))
    return Outcome(job.source, size, len(data), tuple(dict.fromkeys(warnings)))


@contextmanager
def _allowing_truncation(partial: bool) -> Iterator[None]:
    """Pillow has one switch for the whole process, so a cluster's threads cannot use it."""
    if not partial:
        yield
        return
    before, ImageFile.LOAD_TRUNCATED_IMAGES = ImageFile.LOAD_TRUNCATED_IMAGES, True
    try:
        yield
    finally:
        ImageFile.LOAD_TRUNCATED_IMAGES = before


def _transcode(file: BinaryIO, job: Job) -> tuple[bytes, list[str]]:
    head = file.read(losses.HEAD_BYTES)
    image = Image.open(file)
    if image.format == EZW.name:
        image.threads = job.options.get("threads")  # type: ignore[attr-defined]
    frames, warnings = _survey(image, head, bool(job.options.get("lossless")))
    Image.init()
    several = len(frames) > 1 and job.format.name in Image.SAVE_ALL
    written = frames if several else frames[:1]
    kept = metadata.save_options(written, job.format.name, image.has_transparency_data)
    out = io.BytesIO()
    out.name = "image" + job.format.extension  # tells .j2k from .jp2
    image.save(out, job.format.name, **kept, **job.options, save_all=several)
    warnings += losses.in_writing(image, frames, out, job.format.name)
    return out.getvalue(), warnings


def _survey(
    image: Image.Image, head: bytes, strict: bool
) -> tuple[list[metadata.Metadata], list[str]]:
    """Each frame's metadata, and what reading loses. The image is left at its first frame."""
    count = getattr(image, "n_frames", 1)
    warnings: list[str] = []
    if image.format == "PSD":  # its frames are layers, and seeking leaves the picture for good
        warnings += ["not kept: the layers, but only their composite"] if count > 1 else []
        count = 1
    frames = []
    for index in range(count):
        if index:
            image.seek(index)
        for loss in losses.in_reading(image, head):
            if strict:
                raise ValueError(f"{loss}, so it cannot be --lossless")
            warnings.append(loss)
        image.load()
        frames.append(metadata.gather(image))
    if count > 1:
        image.seek(0)
    return frames, warnings
