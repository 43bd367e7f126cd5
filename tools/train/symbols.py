"""A random sample of the symbols that the coder writes, each with its contexts."""

from collections.abc import Iterator

import numpy as np

from pillow_ezw._base.kernels import zerotree
from pillow_ezw._base.payload import Box
from pillow_ezw._wavelet.coder import GroupCoder
from pillow_ezw._wavelet.coefficients import Pyramid
from pillow_ezw._wavelet.header import SIGN_NEIGHBOURS, UNIT

Band = tuple[int, int, int]  # level, channel, phase

TERMS = {"lossy": 8, "exact": 9, "quick": 7, "lean": 4}  # how many each model uses
SYMBOL = np.dtype(
    [
        ("terms", np.uint8, max(TERMS.values())),
        ("signs", np.int8, len(SIGN_NEIGHBOURS)),
        *((name, np.int8) for name in ("kind", "phase", "parity", "plane", "own", "one", "sign")),
    ]
)
PAD = 5


class Coding:
    """A picture's integers at a quantiser step, or exact."""

    def __init__(self, pyramid: Pyramid, step: float | None) -> None:
        self.pyramid, self.step = pyramid, step
        self.header = pyramid.header(1 << 20, step)
        self.worths = self.header.ranks.astype(int) * (step is None)

    def step_of(self, band: Band) -> float:
        """The quantiser's, in samples."""
        return zerotree.step(self.header.base or 0, int(self.header.ranks[band])) / UNIT

    def bands(self) -> Iterator[tuple[Band, np.ndarray]]:
        height, width, channels = self.pyramid.shape
        whole = Box(0, 0, width, height)
        levels = GroupCoder(self.header).integers(
            self.pyramid.levels, whole, self.pyramid.dead_zone
        )
        for band in np.ndindex(len(levels), channels, 4):
            level, channel, phase = band
            if phase or level == len(levels) - 1:
                rows, columns = self.pyramid.levels[level].plane(channel, phase).shape
                yield band, levels[level][channel, phase, :rows, :columns].astype(np.int32)


def known(values: np.ndarray, plane: np.ndarray | int) -> np.ndarray:
    coarse = np.abs(values) >> plane
    return np.minimum(2 * coarse + (coarse > 0), 15)


def sample_symbols(coding: Coding, share: float, random: np.random.Generator) -> np.ndarray:
    bands = {band: np.pad(values, PAD) for band, values in coding.bands()}
    found = []
    for band, padded in bands.items():
        sizes = np.abs(padded[PAD:-PAD, PAD:-PAD])
        blocks = np.pad(sizes, ((0, -len(sizes) % 8), (0, -sizes.shape[1] % 32)))
        blocks = blocks.reshape(len(blocks) // 8, 8, -1, 32).max(axis=(1, 3))
        for plane in range(int(blocks.max()).bit_length()):
            count = random.poisson(share * sizes.size)
            y, x = (random.integers(0, side, count) for side in sizes.shape)
            coded = blocks[y // 8, x // 32] >> plane > 0
            found.append(describe(coding, bands, band, plane, y[coded], x[coded]))
    return np.concatenate(found)


def describe(
    coding: Coding,
    bands: dict[Band, np.ndarray],
    band: Band,
    plane: int,
    y: np.ndarray,
    x: np.ndarray,
) -> np.ndarray:
    level, channel, phase = band
    out, parity, worths = np.zeros(len(y), SYMBOL), x & 1, coding.worths

    def inside(dy: int, dx: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """A neighbour in the band, and the plane that it is known to."""
        coded = (dy < 0) | ((dy == 0) & (parity == 1) & ((x + dx) % 2 == 0))
        return bands[band][y + dy + PAD, x + dx + PAD], plane + 1 - coded

    def outside(other: Band, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if other not in bands or bool(other[2]) != bool(phase):
            return np.zeros(len(y), int)
        later = (-other[0], *other[1:]) > (-level, channel, phase)
        reached = max(0, -((worths[other] - worths[band] - 8 * plane - later) // 8))
        return known(bands[other][rows + PAD, columns + PAD], reached)

    def states(*offsets: tuple[int, int]) -> np.ndarray:
        """At these offsets and their mirror images."""
        mirrored = {(dy * a, dx * b) for dy, dx in offsets for a in (1, -1) for b in (1, -1)}
        return sum(known(*inside(*offset)) for offset in mirrored)

    def sibling(other: int) -> np.ndarray:
        dy, dx = (phase >> 1) - (other >> 1), (phase & 1) - (other & 1)
        return sum(outside((level, channel, other), y + k * dy, x + k * dx) for k in (0, 1))

    def parent(dy: np.ndarray | int, dx: np.ndarray | int) -> np.ndarray:
        return outside((level + 1, channel, phase), (y >> 1) + dy, (x >> 1) + dx)

    def sign(dy: int, dx: int) -> np.ndarray:
        values, reached = inside(dy, dx)
        return np.sign(values) * (np.abs(values) >> reached > 0)

    earlier = (channel - 1, max(0, channel - 2)) if channel else (-1,)
    terms = [
        states((0, 1)),
        states((1, 0)),
        sum(outside((level, other, phase), y, x) for other in earlier),
        parent(0, 0),
        *(sibling((phase + k) % 3 + 1) for k in (0, 1)),
        states((1, 1), (0, 2), (2, 0)) + 1 >> 1,
        parent(2 * (y & 1) - 1, 0) + parent(0, 2 * parity - 1) + 1 >> 1,
        states((1, 2), (2, 1), (0, 3), (3, 0)) + 1 >> 1,
    ]
    out["terms"] = np.stack(terms, axis=1)
    out["signs"] = np.stack([sign(dy, dx) + sign(-dy, -dx) for dy, dx in SIGN_NEIGHBOURS], axis=1)
    value = bands[band][y + PAD, x + PAD]
    out["kind"], out["phase"], out["parity"], out["plane"] = (
        channel > 0,
        phase,
        parity,
        min(plane, 2),
    )
    out["own"], out["one"] = np.minimum(np.abs(value) >> plane + 1, 2), np.abs(value) >> plane & 1
    out["sign"] = np.sign(value)
    return out
