"""The entry to the encoder."""

from collections.abc import Callable

from .. import _dictionary
from .._base.options import Options
from .._base.payload import Array
from .._base.records import replace
from .._container.frames import Frame
from . import stages
from .choice import Choice
from .job import CodingMode, Job


def frame_coder(
    samples: Array, frame: Frame, options: Options, key: Array | None = None, blank: bool = False
) -> Callable[[int | None], Frame]:
    """What makes the best frame of at most so many bytes. It does once what needs no such number.

    `frame` is as yet without parts. `key` is the samples of the frame that it refers to.
    A `blank` picture has one pixel all over, so there is nothing to choose.
    """
    if options.labels or not options.alpha:
        kind = replace(frame.kind, labels=options.labels, alpha=frame.kind.alpha and options.alpha)
        frame = replace(frame, kind=kind)
    job = Job(samples, frame, options, key=key)
    if blank and _dictionary.AVAILABLE:
        return lambda _: stages.forward(replace(job, mode=CodingMode.FLAT))
    return Choice(job, stages.forward).code
