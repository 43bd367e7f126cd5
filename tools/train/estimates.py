"""Fits what the decoder makes of an integer, given its neighbours' signs."""

import numpy as np
from symbols import Coding

AROUND = ([(0, 1)], [(1, 0)], [(0, 2)], [(2, 0)], [(1, 1), (1, -1)])
BIAS = 3  # its index in the kernel's `Estimate`


def terms(truth: np.ndarray, integers: np.ndarray, plane: int) -> np.ndarray:
    """The terms of an `Estimate` but the bias, and last what they should add up to, in 64ths."""
    known = np.sign(integers) * (np.abs(integers) >> plane)
    sign = np.sign(known)
    height, width = known.shape

    def near(source: np.ndarray, offsets: list[tuple[int, int]]) -> np.ndarray:
        padded = np.pad(source, 2)
        corners = [(2 + side * dy, 2 + side * dx) for dy, dx in offsets for side in (1, -1)]
        return sum(padded[y : y + height, x : x + width] for y, x in corners)

    fresh, around = np.abs(known) == 1, [near(sign, offsets) for offsets in AROUND]
    columns = [sign * fresh, sign * fresh * near(np.abs(sign), [(0, 1), (1, 0)]), sign * ~fresh]
    columns += [each * (sign == 0) for each in around] + [each * (sign != 0) for each in around]
    return np.stack([*columns, 64 * (truth / 2**plane - known)]).reshape(len(columns) + 1, -1)


def fit_estimates(codings: list[Coding], exact: bool) -> np.ndarray:
    """Least squares, by phase, for plane 0 and for the planes above."""
    sums = np.zeros((4, 2, 14, 14))
    bias = 32 if exact else 24  # how far below an integer the values that round to it begin
    for coding in codings:
        for (level, channel, phase), integers in coding.bands():
            if phase and level < 3:
                step = coding.step_of((level, channel, phase))
                truth = coding.pyramid.levels[level].plane(channel, phase) / step
                for plane in (3, 4) if exact else (0, 2):
                    known = np.sign(integers) * (np.abs(integers) >> plane > 0)
                    rows = terms(truth + (plane > 0) * bias / 64 * known, integers, plane)
                    sums[phase, int(plane > 0)] += rows @ rows.T
    rules = np.zeros((4, 2, 14))
    rules[:, 1, BIAS], rules[0, 1, [0, 2]] = bias, 32
    for where in np.ndindex(4, 2):
        if sums[where].any():
            solution = np.linalg.solve(sums[where][:-1, :-1], sums[where][:-1, -1])
            rules[where] = np.insert(solution, BIAS, rules[where][BIAS])
    return rules
