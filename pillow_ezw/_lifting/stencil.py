"""Round sets of taps, which a header names in three bytes however large they are."""

from functools import lru_cache
from math import isqrt

from .steps import Tap

MAX_RADIUS = 100  # squared


def offset(target: int, tap: Tap) -> tuple[int, int]:
    """Where the tap lies from a sample of the phase `target`, in samples of the whole level."""
    return 2 * tap.dy + (tap.phase >> 1) - (target >> 1), 2 * tap.dx + (tap.phase & 1) - (
        target & 1
    )


def distance(target: int, tap: Tap) -> int:
    """The squared length of `offset`."""
    down, across = offset(target, tap)
    return down * down + across * across


@lru_cache(maxsize=1024)
def disc(target: int, channel: int, phase: int, radius: int) -> tuple[Tap, ...]:
    """The taps of one plane within a squared distance, row by row.

    Reversing the order turns each tap into the one opposite.
    """
    reach = isqrt(radius) // 2 + 1
    span = range(-reach, reach + 1)
    taps = (Tap(channel, phase, dy, dx) for dy in span for dx in span)
    return tuple(tap for tap in taps if distance(target, tap) <= radius)
