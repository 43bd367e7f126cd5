"""Only a plugin's own code can undo a custom step, so a reader gets to check the outcome."""

import zlib

import numpy as np

from ..._base.bands import bands
from ..._base.errors import DamagedFileError
from ..._base.records import replace
from ..._container.frames import Frame
from ..payloads import has_custom_steps
from ..transit import Array, Draft, Forward, Inverse, Request


def forward(draft: Draft, rest: Forward) -> Frame:
    lifting = draft.options.settings.lifting
    if lifting is not None and not draft.options.lossy and has_custom_steps(lifting):
        draft = replace(draft, frame=replace(draft.frame, check=_checksum(draft.samples)))
    return rest(draft)


def inverse(request: Request, rest: Inverse) -> Array:
    samples, frame = rest(request), request.frame
    if (
        frame.check is not None
        and frame.lossless
        and (request.reduce, request.box) == (0, (0, 0, frame.width, frame.height))
        and len(request.parts) == len(frame.parts)
        and all(body.available == body.length for _, body in request.parts.values())
        and _checksum(samples) != frame.check
    ):
        raise DamagedFileError(
            "this EZW file does not decode to the samples that were saved: the plugin of a custom "
            "lifting step predicts differently here and now"
        )
    return samples


def _checksum(samples: Array) -> int:
    """The CRC-32 of the samples in raster order, each with its lowest byte first."""
    total = 0
    for rows in bands(len(samples), samples[0].size):
        band = samples[rows].view(f"u{samples.itemsize}")
        if samples.dtype == bool:
            band = np.minimum(band, 1)
        total = zlib.crc32(np.ascontiguousarray(band, band.dtype.newbyteorder("<")).data, total)
    return total
