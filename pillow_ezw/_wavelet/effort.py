"""What each effort asks of the coder. The `fitted` step type has a table of its own."""

from typing import NamedTuple


class Effort(NamedTuple):
    teaching: int  # a bit for each of 16 rows that the curves learn from
    overshoot: float  # how far a lossy coding may overrun its budget and be cut rather than redone
    quick: bool = False  # whether an exact coding does without its far contexts
    signs: bool = False  # whether an exact coding gets sign weights of its own
    search: bool = False  # whether other colour transforms are tried


EFFORTS = {
    1: Effort(0x00, 1.15, quick=True),
    2: Effort(0x01, 1.06, quick=True),
    3: Effort(0x01, 1.03, quick=True),
    4: Effort(0xFFFF, 1.012, signs=True),
    5: Effort(0xFFFF, 1.004, signs=True, search=True),
}
