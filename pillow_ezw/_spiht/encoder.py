"""Writes a SPIHT payload. There is one stream, the lossless one, and a target only cuts it."""

from dataclasses import replace

import numpy as np

from .._base.distortion import mean_squared_error
from .._base.errors import CapTooSmallError
from .._base.payload import Box, Coded, Samples, Settings, Shape, Target
from .._designers.filling import filled
from .._host import pyramid, recipe
from .._lifting import mosaic, work
from .._lifting.level import Scale, channel_order
from .._lifting.table import Table
from . import stream
from .decoder import CHECKSUM_BYTES, Spiht, with_checksum

_DEFAULT_LIFTING = "cdf 2,2"
_DEFAULT_LEVELS = 6  # even for small pictures: every root costs a bit in every plane


def encode(samples: Samples, settings: Settings, target: Target) -> Coded:
    if target.quality is not None:
        raise ValueError(
            "coder='spiht' has no quantiser for quality to set: use bpp, max_bytes or psnr"
        )
    if samples.size > stream.MAX_SAMPLES:
        raise ValueError(f"coder='spiht' takes at most {stream.MAX_SAMPLES} samples")
    payload, coefficients = _transform(filled(samples, target.holes), settings)
    header = payload.header()
    overhead = len(header) + CHECKSUM_BYTES
    if target.budget is not None and target.budget < overhead:
        raise CapTooSmallError(overhead)
    limit = None if target.budget is None else target.budget - overhead
    bits, complete = stream.write(coefficients, payload.depth, payload.planes, limit)
    length = len(bits)
    if target.mse is not None:
        length = _shortest_length(payload, memoryview(bits), samples, target, settings.threads)
    return Coded(header, with_checksum(bits[:length]), complete and length == len(bits))


def _transform(samples: Samples, settings: Settings) -> tuple[Spiht, mosaic.Mosaic]:
    shape = Shape(*samples.shape)
    calls = recipe.parse(_DEFAULT_LIFTING if settings.lifting is None else settings.lifting)
    colour = settings.colour and shape.channels >= 3
    if colour and not calls.colour:
        calls = replace(calls, colour=recipe.parse("colour").colour)
    wanted = (calls.depth or _DEFAULT_LEVELS) if settings.levels is None else settings.levels
    depth = pyramid.choose_depth(wanted, calls, shape.height, shape.width)
    scale = Scale(channel_order(shape.channels, colour), int(samples.min()), int(samples.max()))
    design = pyramid.Design(calls, depth, effort=settings.effort, threads=settings.threads)
    plan, levels = pyramid.analyse(samples, scale, design)
    table = Table.of(plan, shape)
    work.check_writable(table, shape)
    coefficients = mosaic.assemble(levels)
    planes = stream.count_planes(coefficients)
    return Spiht(shape, scale, planes, table), coefficients


def _shortest_length(
    payload: Spiht, bits: memoryview, samples: Samples, target: Target, threads: int
) -> int:
    """A length, within 0.2% of one too short, whose decoded error meets the target; or all."""
    whole = Box(0, 0, payload.shape.width, payload.shape.height)
    decoded = np.empty(samples.shape, samples.dtype)
    short, enough = -1, len(bits)
    while enough - short > max(1, enough >> 9):
        middle = (short + enough) // 2
        payload.render(bits[:middle], decoded, 0, whole, threads)
        if mean_squared_error(samples, decoded, target.holes, 1) <= (target.mse or 0):
            enough = middle
        else:
            short = middle
    return enough
