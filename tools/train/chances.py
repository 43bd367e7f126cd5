"""Fits the context weights, the curves and the sign weights to a sample of symbols."""

from collections.abc import Iterator

import numpy as np
from symbols import PARENT

ROUNDS = 9
TOTALS = np.cumsum([0] + [64] * 5 + [256] * 5 + [1024] * 5)  # where the knots lie
# How far an entry may stray from its start, and a curve from a straight line, without evidence.
WEIGHT_SPREAD, SIGN_SPREAD, CURVE_SPREAD, BEND_SPREAD = 15.0, 20.0, 60.0, 4.0


def rows(symbols: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """The symbols of each kind of channel, phase and parity."""
    index = 8 * symbols["kind"] + 2 * symbols["phase"] + symbols["parity"]
    for number, row in enumerate(np.ndindex(2, 4, 2)):
        yield row, symbols[index == number]


def bounded_solve(matrix: np.ndarray, target: np.ndarray, low: int) -> np.ndarray:
    """Solves the equations, holding unknowns that leave a byte's range at its ends."""
    result, free = np.zeros(len(target)), np.ones(len(target), bool)
    while True:
        held = matrix[np.ix_(free, ~free)] @ result[~free]
        result[free] = np.linalg.solve(matrix[np.ix_(free, free)], target[free] - held)
        outside = (result < low) | (result > low + 255)
        if not outside.any():
            return result
        result, free = result.clip(low, low + 255), free & ~outside


class Chances:
    """Where symbols lie on their curves, and how a change of chance would change their cost."""

    def __init__(self, part: np.ndarray, weights: np.ndarray, curves: np.ndarray) -> None:
        self.neighbours = part["neighbours"].astype(np.float32)
        total = self.neighbours @ weights.astype(np.float32)
        at = np.interp(total, TOTALS, np.arange(16)).clip(max=14.99)
        knot = at.astype(int)
        self.share = at - knot
        self.knot = 48 * part["plane"].astype(int) + 16 * part["own"] + knot
        start, rise = curves.ravel()[self.knot], np.diff(curves.ravel())[self.knot]
        chance = ((start + self.share * rise) / 256).clip(0.002, 0.996)
        self.slope = rise / 256 / np.diff(TOTALS)[knot] * (total < TOTALS[-1])
        self.error, self.trust = part["one"] - chance, 1 / (chance * (1 - chance))


def better_weights(chances: Chances, weights: np.ndarray, start: np.ndarray) -> np.ndarray:
    slopes = chances.neighbours * chances.slope[:, None]
    matrix = slopes.T @ (slopes * chances.trust[:, None])
    target = slopes.T @ (chances.error * chances.trust) + matrix @ weights
    prior = np.eye(len(weights)) / WEIGHT_SPREAD**2
    return bounded_solve(matrix + prior, target + prior @ start, 0)


def better_curves(parts: list[Chances], curves: np.ndarray, start: np.ndarray) -> np.ndarray:
    size = curves.size
    matrix, target = np.zeros(size * size), np.zeros(size)
    for chances in parts:
        sides = ((chances.knot, (1 - chances.share) / 256), (chances.knot + 1, chances.share / 256))
        for knot, share in sides:
            target += np.bincount(knot, share * chances.trust * chances.error, size)
            for other, its_share in sides:
                products = share * its_share * chances.trust
                matrix += np.bincount(size * knot + other, products, size * size)
    square = matrix.reshape(size, size)
    bends = np.kron(np.eye(9), np.delete(np.diff(np.eye(16), 2, axis=0), [4, 9], axis=0))
    prior = np.eye(size) / CURVE_SPREAD**2
    target += square @ curves.ravel() + prior @ start.ravel()
    solved = bounded_solve(square + prior + bends.T @ bends / BEND_SPREAD**2, target, 0)
    return solved.reshape(curves.shape).clip(1)


def fit_chances(symbols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fisher scoring on the curves and the weights in turn."""
    first_weights = np.full(26, 20.0)
    first_curves = 2 + 126 * TOTALS / (TOTALS + np.array([[600], [2000], [2000]]))
    weights, curves = np.tile(first_weights, (2, 4, 2, 1)), np.tile(first_curves, (2, 3, 1, 1))
    parts = dict(rows(symbols))
    for done in range(ROUNDS + 1):
        for row, part in parts.items() if done else ():
            chances = Chances(part, weights[row], curves[row[0]])
            weights[row] = np.rint(better_weights(chances, weights[row], first_weights))
        # The coder weighs the parent once for both parities.
        weights[..., PARENT] = np.rint(weights[..., PARENT].mean(axis=2, keepdims=True))
        for kind in range(2):
            seen = [
                Chances(p, weights[row], curves[kind]) for row, p in parts.items() if row[0] == kind
            ]
            curves[kind] = better_curves(seen, curves[kind], np.tile(first_curves, (3, 1, 1)))
    # A neighbour that never counts gets no weight: with other channels, it might.
    for row, part in parts.items():
        weights[row] *= part["neighbours"].any(axis=0)
    return weights, curves


def fit_signs(symbols: np.ndarray) -> np.ndarray:
    """Least squares for the chance of a minus, in 256ths from a half."""
    weights = np.zeros((2, 4, 2, 12))
    for row, part in rows(symbols[(symbols["own"] == 0) & (symbols["one"] == 1)]):
        signs = part["signs"] / 128
        matrix = signs.T @ signs + np.eye(12) / SIGN_SPREAD**2
        weights[row] = bounded_solve(matrix, signs.T @ -part["sign"], -128)
    return weights
