"""The wavelets that the format knows by a one-byte code."""

from dataclasses import replace

from .steps import LineStep, Term, steps_of

CDF_22 = (LineStep("odd", 0, ((-1, -1),), 1), LineStep("even", -1, ((1, 1),), 2))

# Without the final scaling: each band's quantiser takes that up.
CDF_97 = (
    LineStep("odd", 0, ((-25987, -25987),), 14),
    LineStep("even", -1, ((-868, -868),), 14),
    LineStep("odd", 0, ((14466, 14466),), 14),
    LineStep("even", -1, ((7266, 7266),), 14),
)


def _level(text: str, steps: tuple[LineStep, ...]) -> tuple[Term, ...]:
    return (
        Term(text, tuple(replace(step, axis="x") for step in steps)),
        Term(text, tuple(replace(step, axis="y") for step in steps)),
    )


# What the `fitted` type makes of a level that is too small to be worth fitting.
UNFITTED = tuple(steps_of(_level("fitted", CDF_22)))

FIXED_LEVELS = (_level("cdf 2,2", CDF_22), _level("cdf97", CDF_97), (Term("fitted", UNFITTED),))
