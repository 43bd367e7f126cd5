"""Sorts the cells of a plane into classes, each with a predictor of its own."""

import math

import numpy as np
from numpy.typing import NDArray

from .._base.kernels import fit
from .._lifting.algebra import principal_axes
from .._lifting.checks import cell_grid, plane_shape
from .._lifting.level import Level
from .._lifting.steps import Regions
from .predictors import RUN, Fit, Predictor, Terms, interior

_CELL = 16  # the side, in samples of a plane
_ROUNDS = 5
_SOFTNESS = 0.5
_MARGIN = 3  # times their cost that classes must save: a cut file pays for them and gains nothing
_TRAINING_SAMPLES = 1 << 17
_MAX_CELLS = 1 << 14  # in a plane of a colour picture; cells grow to keep to it
_BITS_A_WEIGHT = 8


class Cells:
    """The cells of one plane, and a sample of each."""

    def __init__(self, level: Level, phase: int, shape: Predictor) -> None:
        self.level, self.shape = level, shape
        sides = plane_shape(level.height, level.width, phase)
        most = _MAX_CELLS * 3 // max(3, level.channels)
        stride = max(1, math.ceil(math.sqrt(math.prod(sides) / (_CELL**2 * most))))
        self.side = stride * _CELL
        self.rows, self.columns = cell_grid(sides, self.side, self.side)
        # Cells at the edges borrow samples from further in.
        rows, columns = interior(level.height, level.width, shape.reach)
        tops = (stride * np.arange(self.rows * _CELL)).clip(rows[0], rows[-1])
        lefts = (stride * np.arange(0, self.columns * _CELL, RUN)).clip(columns[0], columns[-1])
        starts = tops.reshape(-1, 1, _CELL, 1) * level.planes.shape[3] + lefts.reshape(
            self.columns, 1, -1
        )
        self.starts = starts.reshape(self.rows * self.columns, -1).astype(np.int64)
        self.batch = _TRAINING_SAMPLES // (_CELL**2)

    def terms(self, cells: slice) -> Terms:
        """As (terms, cells, samples)."""
        starts = self.starts[cells]
        terms = self.shape.gather(self.level, np.ascontiguousarray(starts).ravel())
        return terms.reshape(len(terms), len(starts), -1)


def classify(
    level: Level, phase: int, shape: Predictor, common: Fit, classes: int
) -> tuple[list[Fit], Regions] | None:
    """`classes` predictors, a power of two, if they save more than they and their map cost."""
    cells = Cells(level, phase, shape)
    training = cells.terms(slice(None, None, -(-len(cells.starts) // cells.batch)))
    labels = _first_labels(training, common, classes)
    fits = [common.copy() for _ in range(classes)]
    for _ in range(_ROUNDS):
        for label, fitted in enumerate(fits):
            if (members := np.flatnonzero(labels == label)).size > 1:
                own = training.take(members, axis=1).reshape(len(training), -1)
                fit.refine(own, fitted, 2 * _SOFTNESS)
        labels = _errors(training, fits).argmin(axis=0)
    batches = (
        slice(start, start + cells.batch) for start in range(0, len(cells.starts), cells.batch)
    )
    errors = np.hstack([_errors(cells.terms(batch), [common, *fits]) for batch in batches])
    # A cell's code length goes with twice the logarithm of its error.
    saved = 2 * np.log2(errors[0] / errors[1:].min(axis=0)).sum() * cells.side**2
    spent = errors.shape[1] * math.log2(classes) + classes * shape.unknowns * _BITS_A_WEIGHT
    if saved < _MARGIN * spent:
        return None
    choice = errors[1:].argmin(axis=0).reshape(cells.rows, cells.columns)
    return fits, Regions(cells.side, cells.side, tuple(map(tuple, choice.tolist())))


def _errors(terms: Terms, fits: list[Fit]) -> NDArray[np.float32]:
    errors = np.empty((len(fits), terms.shape[1]), np.float32)
    for fitted, row in zip(fits, errors, strict=True):
        fit.errors(terms.reshape(len(terms), -1), fitted, 2 * _SOFTNESS, row)
    return errors


def _first_labels(terms: Terms, common: Fit, classes: int) -> NDArray[np.intp]:
    """Splits the cells along the main directions of their gradients for the common predictor."""
    residuals = terms[-1] - np.einsum("k,kcs->cs", common.astype(np.float32), terms[:-1])
    gradients = np.einsum("cs,kcs->ck", np.sign(residuals), terms[:-1]).astype(np.float64)
    gradients /= np.abs(terms[:-1]).sum(axis=2).T + 1
    axes = principal_axes(np.einsum("cj,ck->jk", gradients, gradients))
    labels = np.zeros(len(gradients), np.intp)
    for bit, axis in enumerate(axes[: classes.bit_length() - 1]):
        along = np.einsum("ck,k->c", gradients, axis)
        labels |= (along > np.median(along)) << bit
    return labels
