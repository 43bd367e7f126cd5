"""What each effort asks of the coder. The `fitted` step type has a table of its own."""

from typing import NamedTuple


class Effort(NamedTuple):
    adaptation: int  # the curves adapt to one row in this many, or with 0 from none
    overshoot: float  # how far a lossy coding may overrun its budget and be cut rather than redone
    model: str = "exact"  # of an exact coding; the others have fewer contexts
    signs: bool = False  # whether an exact coding gets sign weights of its own
    search: bool = False  # whether learned steps, slopes and other colour transforms are tried
    # A master of up to so many pixels is seldom cut, and its bands are ranked as if unfitted.
    unmeasured: int = 0


EFFORTS = {
    1: Effort(32, 1.15, "lean", unmeasured=1 << 19),
    2: Effort(16, 1.06, "quick", unmeasured=1 << 16),
    3: Effort(16, 1.03, "quick", unmeasured=1 << 16),
    4: Effort(1, 1.012, signs=True),
    5: Effort(1, 1.004, signs=True, search=True),
}
