"""The entry to the encoder."""

from collections.abc import Callable

from .._base.options import Options
from .._base.payload import Array
from .._base.records import replace
from .._container.frames import Frame
from . import stages
from .choice import Choice
from .draft import Draft


def frame_coder(
    samples: Array, frame: Frame, options: Options, key: Array | None = None
) -> Callable[[int | None], Frame]:
    """What makes the best frame of at most so many bytes. It does once what needs no such number.

    `frame` is as yet without parts. `key` is the samples of the frame that it refers to.
    """
    if options.labels or not options.alpha:
        kind = replace(frame.kind, labels=options.labels, alpha=frame.kind.alpha and options.alpha)
        frame = replace(frame, kind=kind)
    return Choice(Draft(samples, frame, options, key=key), stages.forward).code
