"""One file to convert. Jobs and outcomes are plain values, so that they can go to any worker."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass

from PIL import Image

from ..._formats.conversion import Conversion
from ..._formats.libraries import setting
from ..files import PIPE, check_output, creating, folder_for, open_input
from ..progress import Progress
from ..terminal import explain_for


@dataclass(frozen=True)
class Job:
    source: str
    output: str
    conversion: Conversion
    force: bool
    max_pixels: int | None = None  # Pillow's limit, unless the worker is to use its own
    alone: bool = False  # no other job runs, so this one may draw a progress bar


@dataclass(frozen=True)
class Outcome:
    source: str
    read: int = 0
    written: int = 0
    warnings: tuple[str, ...] = ()
    error: str | None = None


def attempt(job: Job) -> Outcome:
    """Never raises for a bad file, whatever a reader makes of it."""
    limit = setting(Image, "MAX_IMAGE_PIXELS", job.max_pixels) if job.max_pixels else nullcontext()
    try:
        check_output(job.output, job.force)
        with limit:
            read, written, warnings = job.conversion.run(
                open_input(job.source),
                creating(job.output, job.force),
                None if job.source == PIPE else job.source,
                folder_for(job.output),
                _bar if job.alone else None,
            )
    except BrokenPipeError:
        raise
    except Exception as error:
        return Outcome(job.source, error=explain_for(job.source, error))
    return Outcome(job.source, read, written, tuple(warnings))


@contextmanager
def _bar(planes: int) -> Iterator[Callable[[float], None]]:
    with Progress(planes, "planes") as progress:
        yield progress.advance
