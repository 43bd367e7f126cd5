"""The end of the stages, where integers meet a coder. Each is imported when it is first needed."""

import math
from functools import cache
from importlib import import_module
from operator import attrgetter

import numpy as np

from .. import _dictionary
from .._base.errors import CapTooSmallError
from .._base.payload import Array, Box, Coded, HeldBody, Lifting, Samples, Settings, Target, finder
from .._base.records import replace
from .._container.coders import CoderId
from .._container.frames import Frame, Part, Role, part_size, payload_room
from .._container.kinds import GRIDS
from .._frame.payloads import parse, shape_of
from . import probes
from .job import CodingMode, Job, Unsuited
from .outliers import full_scale

_ENCODERS = {
    CoderId.WAVELET: "pillow_ezw._wavelet.encoder",
    CoderId.SPIHT: "pillow_ezw._spiht.encoder",
}
_imported = cache(import_module)
# A tall, thin array is coded on its side, since the kernels are as slow for a short row as for one
# that fills their vectors. Fewer rows take a few milliseconds upright, and version 1.0 reads them.
_MOST_COLUMNS, _LEAST_ROWS = 32, 1 << 14


def forward(job: Job) -> Frame:
    frame, planes = job.frame, job.frame.planes
    settings = replace(
        job.options.settings, colour=job.colour, planes=planes, visual=_is_visual(job)
    )
    turned = False
    if job.mode is CodingMode.FLAT:
        plain = frame.kind.continuous and frame.kind.dtype not in GRIDS and frame.nodata is None
        coder, smooth = (
            CoderId.DICTIONARY,
            plain and job.role <= Role.ALPHA and job.holes is None,
        )
        smooth, thorough = smooth and not _shades(job), probes.is_enlarged(job)
        coded = _dictionary.encode(job.samples, settings, smooth=smooth, thorough=thorough)
    else:
        coder = CoderId.SPIHT if job.options.spiht else CoderId.WAVELET
        samples, holes = job.samples, job.holes
        if turned := coder is CoderId.WAVELET and _is_thin(samples, settings):
            samples, holes = samples.swapaxes(0, 1), None if holes is None else holes.swapaxes(0, 1)
        target = replace(_target(job) if job.mode is CodingMode.LOSSY else Target(), holes=holes)
        try:
            coded = _imported(_ENCODERS[coder]).encode(samples, settings, target)
        except CapTooSmallError as error:
            raise CapTooSmallError(frame.size + part_size(error.least)) from None
    mapping = job.mapping.stored if job.mapping else b""
    return with_part(frame, job.role, coder, coded, mapping, turned)


def _shades(job: Job) -> bool:
    """Whether the samples have an alpha that varies, which plain means of blocks would not suit."""
    kind, alpha = job.frame.kind, job.samples[..., -job.frame.planes :]
    return kind.alpha and (job.role is Role.ALPHA or kind.straight) and alpha.min() < alpha.max()


def _is_visual(job: Job) -> bool:
    """By default only for 8-bit colour. Other samples, or any with `nodata`, are measurements."""
    if job.role is not Role.PICTURE or job.options.visual is not None:
        return job.role is Role.PICTURE and bool(job.options.visual)
    return job.frame.kind.mode in ("RGB", "RGBA", "RGBa", "RGBX") and job.frame.nodata is None


def _target(job: Job) -> Target:
    """Full scale is 255 for bytes, and otherwise the range of the samples."""
    samples, quality, psnr = job.samples, job.options.quality, job.options.psnr
    budget = None if job.room is None else payload_room(job.room - job.frame.size)
    if job.mse is not None or quality is psnr is None:
        return Target(budget, mse=job.mse)
    if (scale := job.options.scale) is not None:
        peak = math.ldexp(scale, -max(job.frame.grid or 0, math.frexp(scale)[1] - 64))
    elif samples.dtype == np.uint8:
        peak = 255
    elif psnr is None:  # an outlier must not coarsen all the other samples
        peak = full_scale(samples, job.holes)
    else:
        peak = max(1, int(samples.max()) - int(samples.min()))
    if psnr is None:
        return Target(budget, quality, peak=peak)
    # The true range may be less by the slack, and each error more.
    if (deviation := (peak - job.slack) * 10 ** (-psnr / 20) - job.slack) <= 0:
        raise Unsuited
    return Target(budget, mse=deviation**2 * (1 - 1e-9))


def with_part(
    frame: Frame,
    role: Role,
    coder: CoderId,
    coded: Coded,
    mapping: bytes = b"",
    turned: bool = False,
) -> Frame:
    length = coded.size - len(coded.header)
    part = Part(
        role,
        coder,
        coded.header,
        length,
        mapping,
        coded.body,
        turned,
        None if turned else coded.halved,
    )
    parts = tuple(sorted((*frame.parts, part), key=attrgetter("role")))
    return replace(frame, parts=parts, lossless=frame.lossless and coded.exact)


def read_back(frame: Frame, job: Job) -> Array:
    """What a reader gets from the picture part that was made of a job."""
    part, out = frame.parts[0], np.empty_like(job.samples)
    body = HeldBody(b"".join(piece[:] for piece in part.body))
    height, width, _ = shape_of(frame, part.role)
    threads, holes = job.options.settings.threads, finder(job.holes)
    parse(frame, part).decode(body, out, 0, Box(0, 0, width, height), threads, holes)
    return out


def has_custom_steps(lifting: Lifting) -> bool:
    """Whether a recipe names a type that can make them."""
    from .._host import recipe

    return any(step_type.predict for step_type in recipe.parse(lifting).types)


def _is_thin(samples: Samples, settings: Settings) -> bool:
    """A recipe that was asked for may tell rows from columns."""
    height, width, _ = samples.shape
    thin = width <= _MOST_COLUMNS and height >= _LEAST_ROWS
    return (thin or (settings.folded and width < height)) and settings.lifting is None
