"""One file to convert. Jobs and outcomes are plain values, so that they can go to any worker."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from ..._formats.conversion import Conversion
from ..._formats.data import folder_near
from ..files import PIPE, check_output, creating, open_input
from ..progress import Progress
from ..terminal import explain_for


@dataclass(frozen=True)
class Job:
    source: str
    output: str
    conversion: Conversion
    force: bool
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
    try:
        check_output(job.output, job.force)
        read, written, warnings = job.conversion.run(
            open_input(job.source),
            creating(job.output, job.force),
            None if job.source == PIPE else job.source,
            None if job.output == PIPE else folder_near(job.output),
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
