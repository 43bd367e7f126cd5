"""Codes a frame without loss."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._base.options import Options
from .._base.payload import Samples
from .._container.header import Coder, Frame, Part, Role
from . import floats, tails
from .parts import PartCoder, prefer_dictionary, to_part
from .picture import Picture


def has_shortcut(picture: Picture, options: Options) -> bool:
    """Whether exact coding may be far smaller than the wavelet coder alone would make it."""
    coder = PartCoder(Role.PICTURE, options, picture.kind.colour)
    samples = picture.integers()
    return coder.may_be_flat(samples) or coder.packing(picture.split(samples)[0]) is not None


def code_exact(picture: Picture, options: Options) -> Frame:
    kind, samples = picture.kind, picture.integers()
    frame = replace(picture.frame, lossless=True)
    coder = PartCoder(Role.PICTURE, options, kind.colour)
    discrete = kind.indexed or (kind.dtype == "bool" and not options.progressive)
    flat = None
    if discrete or coder.may_be_flat(samples):
        part = coder.dictionary(samples, smooth=kind.continuous and kind.dtype != "float32")
        flat = replace(frame, parts=(part,))
        if discrete or coder.clearly_wins(part, samples):
            return flat
    if kind.dtype == "float32":
        embedded = _code_floats(frame, picture.samples, coder)
    else:
        colours, alpha = picture.split(samples)
        embedded = replace(frame, parts=(coder.packed(colours), *exact_alpha(alpha, options)))
    return flat if flat and prefer_dictionary(flat.size, embedded.size) else embedded


def exact_alpha(alpha: Samples | None, options: Options) -> tuple[Part, ...]:
    if alpha is None:
        return ()
    coder = PartCoder(Role.ALPHA, options)
    if alpha[0, 0] == alpha[len(alpha) // 2, alpha.shape[1] // 2] and alpha.min() == alpha.max():
        return (
            coder.dictionary(alpha, smooth=True),
        )  # it has no body, so nothing is lost to a cut
    return (coder.exact(alpha),)


def specials_part(specials: Samples | None, options: Options) -> tuple[Part, ...]:
    if specials is None:
        return ()
    return (PartCoder(Role.SPECIALS, options).dictionary(specials, smooth=False),)


def _code_floats(frame: Frame, samples: floats.Floats, coder: PartCoder) -> Frame:
    finite, specials = floats.split_specials(samples)
    holes = specials_part(specials, coder.options)
    multiples, grid = floats.to_grid(finite)
    gridded = replace(frame, grid=grid, parts=(coder.packed(multiples), *holes))
    bits = finite.view(np.int32)
    residue = bits ^ floats.from_grid(multiples, grid).view(np.int32)
    if not residue.any():
        return gridded
    if specials is not None:
        residue[specials != 0] = 0
    coded = tails.encode(residue, multiples, grid, specials, coder.options.settings.threads)
    gridded = replace(gridded, parts=(*gridded.parts, to_part(Role.RESIDUE, Coder.TAILS, coded)))
    ordered = floats.reorder(bits)
    if coder.options.progressive or (table := coder.packing(ordered)) is None:
        return gridded
    tabled = replace(frame, parts=(coder.embedded(ordered, table), *holes))
    return min(gridded, tabled, key=lambda candidate: candidate.size)
