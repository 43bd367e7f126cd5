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
from .draft import CodingMode, Draft, Unsuited
from .outliers import full_scale

_ENCODERS = {
    CoderId.WAVELET: "pillow_ezw._wavelet.encoder",
    CoderId.SPIHT: "pillow_ezw._spiht.encoder",
}
_imported = cache(import_module)
# A tall, thin array is coded on its side, since the kernels are as slow for a short row as for one
# that fills their vectors. Fewer rows take a few milliseconds upright, and version 1.0 reads them.
_MOST_COLUMNS, _LEAST_ROWS = 32, 1 << 14


def forward(draft: Draft) -> Frame:
    frame, planes = draft.frame, draft.frame.planes
    settings = replace(
        draft.options.settings, colour=draft.colour, planes=planes, visual=_is_visual(draft)
    )
    turned = False
    if draft.mode is CodingMode.FLAT:
        plain = frame.kind.continuous and frame.kind.dtype not in GRIDS and frame.nodata is None
        coder, smooth = (
            CoderId.DICTIONARY,
            plain and draft.role <= Role.ALPHA and draft.holes is None,
        )
        smooth, thorough = smooth and not _shades(draft), probes.is_enlarged(draft)
        coded = _dictionary.encode(draft.samples, settings, smooth=smooth, thorough=thorough)
    else:
        coder = CoderId.SPIHT if draft.options.spiht else CoderId.WAVELET
        samples, holes = draft.samples, draft.holes
        if turned := coder is CoderId.WAVELET and _is_thin(samples, settings):
            samples, holes = samples.swapaxes(0, 1), None if holes is None else holes.swapaxes(0, 1)
        target = replace(
            _target(draft) if draft.mode is CodingMode.LOSSY else Target(), holes=holes
        )
        try:
            coded = _imported(_ENCODERS[coder]).encode(samples, settings, target)
        except CapTooSmallError as error:
            raise CapTooSmallError(frame.size + part_size(error.least)) from None
    mapping = draft.mapping.stored if draft.mapping else b""
    return with_part(frame, draft.role, coder, coded, mapping, turned)


def _shades(draft: Draft) -> bool:
    """Whether the samples have an alpha that varies, which plain means of blocks would not suit."""
    kind, alpha = draft.frame.kind, draft.samples[..., -draft.frame.planes :]
    return kind.alpha and (draft.role is Role.ALPHA or kind.straight) and alpha.min() < alpha.max()


def _is_visual(draft: Draft) -> bool:
    """By default only for 8-bit colour. Other samples, or any with `nodata`, are measurements."""
    if draft.role is not Role.PICTURE or draft.options.visual is not None:
        return draft.role is Role.PICTURE and bool(draft.options.visual)
    return draft.frame.kind.mode in ("RGB", "RGBA", "RGBa", "RGBX") and draft.frame.nodata is None


def _target(draft: Draft) -> Target:
    """Full scale is 255 for bytes, and otherwise the range of the samples."""
    samples, quality, psnr = draft.samples, draft.options.quality, draft.options.psnr
    budget = None if draft.room is None else payload_room(draft.room - draft.frame.size)
    if draft.mse is not None or quality is psnr is None:
        return Target(budget, mse=draft.mse)
    if (scale := draft.options.scale) is not None:
        peak = math.ldexp(scale, -max(draft.frame.grid or 0, math.frexp(scale)[1] - 64))
    elif samples.dtype == np.uint8:
        peak = 255
    elif psnr is None:  # an outlier must not coarsen all the other samples
        peak = full_scale(samples, draft.holes)
    else:
        peak = max(1, int(samples.max()) - int(samples.min()))
    if psnr is None:
        return Target(budget, quality, peak=peak)
    # The true range may be less by the slack, and each error more.
    if (deviation := (peak - draft.slack) * 10 ** (-psnr / 20) - draft.slack) <= 0:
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


def read_back(frame: Frame, draft: Draft) -> Array:
    """What a reader gets from the picture part that was made of a draft."""
    part, out = frame.parts[0], np.empty_like(draft.samples)
    body = HeldBody(b"".join(piece[:] for piece in part.body))
    height, width, _ = shape_of(frame, part.role)
    threads, holes = draft.options.settings.threads, finder(draft.holes)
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
