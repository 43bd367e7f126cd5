"""Robust least squares for fitting predictors.

Sums run in eight lanes that are added in a fixed order, so every build finds the same bits.
"""

cimport cython
from libc.math cimport fabs, fabsf, rint, sqrt, sqrtf
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from base.vector cimport f_add_product, f_load, f_total, f_zero, floats
from lifting.layout cimport Grid, row_of, sample
from pillow_ezw._core.grid cimport Planes

cdef enum:
    RUN = 8  # neighbouring samples that are gathered together
    CHUNK = 256  # samples whose products are summed in single precision
    MAX_TERMS = 64
    LEAST_SAMPLES = 512  # of a rough round

cdef double RIDGE = 1e-3
cdef double MOMENTUM = 0.8  # reweighting converges slowly, so a round goes this much further

cdef struct Terms:
    # A row for each unknown, and last the one that they are to predict.
    float* values
    Py_ssize_t rows, samples


def copy_patches(
    Planes source not None, Planes target not None, const int64_t[:, ::1] corners,
    Py_ssize_t height, Py_ssize_t width,
):
    """Lays patches of all planes, with these corners, side by side in rows that fill `target`."""
    cdef const Grid* old = &source.grid
    cdef const Grid* new = &target.grid
    cdef Py_ssize_t count = corners.shape[0], across = new.width // 2 // max(1, width)
    cdef Py_ssize_t patch, plane, y, size = old.size, top, left
    if not (
        (old.channels, size, corners.shape[1]) == (new.channels, new.size, 2)
        and height > 0 and width > 0 and count == across * (new.height // 2 // height)
    ):
        raise ValueError("the patches do not match the planes")
    for patch in range(count):
        if not (
            0 <= corners[patch, 0] <= old.height // 2 - height
            and 0 <= corners[patch, 1] <= old.width // 2 - width
        ):
            raise ValueError("a patch lies outside the planes")
    with nogil:
        for patch in range(count):
            top, left = patch // across * height, patch % across * width
            for plane in range(4 * old.channels):
                for y in range(height):
                    memcpy(row_of(new, plane, top + y) + left * size,
                           row_of(old, plane, corners[patch, 0] + y) + corners[patch, 1] * size,
                           width * size)


cdef void gather_runs(
    const sample* planes, const int64_t* starts, const int64_t* offsets, Py_ssize_t plain,
    Terms terms,
) noexcept nogil:
    cdef int32_t anchor[RUN]
    cdef float values[RUN]
    cdef const sample* origin
    cdef const sample* a
    cdef const sample* b
    cdef Py_ssize_t run, k, i
    cdef int32_t mask
    for run in range(terms.samples // RUN):
        origin = planes + starts[run]
        a, b = origin + offsets[2 * terms.rows], origin + offsets[2 * terms.rows + 1]
        for i in range(RUN):
            anchor[i] = <int32_t>a[i] + b[i]
        for k in range(terms.rows):
            a, b, mask = origin + offsets[2 * k], origin + offsets[2 * k + 1], -(k >= plain)
            for i in range(RUN):
                values[i] = <float>(<int32_t>a[i] + b[i] - (anchor[i] & mask))
            memcpy(terms.values + k * terms.samples + RUN * run, values, sizeof(values))


cdef int fill(
    Terms terms, const Grid* grid, const int64_t[::1] starts, const int64_t[:, :, ::1] pairs,
    Py_ssize_t plain,
) except -1:
    cdef int64_t offsets[2 * MAX_TERMS + 2]
    cdef int64_t low = 0, high = 0, end = 4 * grid.channels * grid.plane_stride // grid.size
    cdef const int64_t* tap = &pairs[0, 0, 0]
    cdef Py_ssize_t k
    if not (
        0 < terms.rows == pairs.shape[0] - 1 <= MAX_TERMS and pairs.shape[1] == 2
        and pairs.shape[2] == 4 and terms.samples == RUN * starts.shape[0]
    ):
        raise ValueError("the terms do not match the samples")
    for k in range(2 * terms.rows + 2):
        offsets[k] = (row_of(grid, 4 * tap[0] + tap[1], tap[2]) - grid.data) // grid.size + tap[3]
        low, high, tap = min(low, offsets[k]), max(high, offsets[k]), tap + 4
    for k in range(starts.shape[0]):
        if starts[k] + low < 0 or starts[k] + high + RUN > end:
            raise ValueError("a sample lies outside the planes")
    with nogil:
        if grid.size == 2:
            gather_runs(<const int16_t*>grid.data, &starts[0], offsets, plain, terms)
        else:
            gather_runs(<const int32_t*>grid.data, &starts[0], offsets, plain, terms)
    return 0


cdef void residuals(
    Terms terms, const double* weights, Py_ssize_t start, Py_ssize_t count, float* out
) noexcept nogil:
    """The last row of `terms` less the weighted others."""
    cdef Py_ssize_t unknowns = terms.rows - 1, k, i
    cdef const float* row = terms.values + unknowns * terms.samples + start
    cdef float weight
    for i in range(count):
        out[i] = row[i]
    for k in range(unknowns):
        row, weight = terms.values + k * terms.samples + start, <float>weights[k]
        for i in range(count):
            out[i] -= weight * row[i]


cdef void accumulate(
    Terms terms, const float* importance, Py_ssize_t start, Py_ssize_t count, double* normal
) noexcept nogil:
    """Adds up to CHUNK weighted samples to the upper triangle of the normal equations.

    It takes two rows of them at a time, and four columns.
    """
    cdef Py_ssize_t size = terms.rows, j, k, m, i
    cdef float weighted[2][CHUNK]
    cdef const float* rows[4]
    cdef floats totals[8]
    cdef floats part
    for j in range(0, size - 1, 2):
        for m in range(2):
            rows[0] = terms.values + (j + m) * terms.samples + start
            for i in range(count):
                weighted[m][i] = importance[i] * rows[0][i]
        for k in range(j, size, 4):
            for m in range(4):
                rows[m] = terms.values + min(k + m, size - 1) * terms.samples + start
                totals[m] = totals[4 + m] = f_zero()
            for i in range(0, count, 8):
                for m in range(4):
                    part = f_load(rows[m] + i)
                    totals[m] = f_add_product(totals[m], f_load(weighted[0] + i), part)
                    totals[4 + m] = f_add_product(totals[4 + m], f_load(weighted[1] + i), part)
            for m in range(8):
                if k + (m & 3) < size:
                    normal[(j + (m >> 2)) * size + k + (m & 3)] += f_total(totals[m])


cdef void eliminate(double* normal, Py_ssize_t size, double* weights) noexcept nogil:
    """Solves symmetric equations, of which the upper triangle and the last column are given."""
    cdef Py_ssize_t j, k, m
    cdef double factor
    for j in range(size - 1):
        normal[j * size + j] = max(normal[j * size + j], 1e-12)
        for k in range(j + 1, size - 1):
            factor = normal[j * size + k] / normal[j * size + j]
            for m in range(k, size):
                normal[k * size + m] -= factor * normal[j * size + m]
    for j in range(size - 2, -1, -1):
        factor = normal[j * size + size - 1]
        for k in range(j + 1, size - 1):
            factor -= normal[j * size + k] * weights[k]
        weights[j] = factor / normal[j * size + j]


cdef Terms checked(const float[:, ::1] terms, Py_ssize_t unknowns) except *:
    if not (0 < unknowns == terms.shape[0] - 1 < MAX_TERMS and terms.shape[1] % RUN == 0):
        raise ValueError("the weights do not match the terms")
    return Terms(<float*>&terms[0, 0], terms.shape[0], terms.shape[1])


cdef void reweigh(
    Terms terms, Py_ssize_t samples, double* weights, float softness, double ridge, double momentum
) noexcept nogil:
    """One round of reweighted least squares, on the chunks that hold the first `samples`.

    A sample counts by (|residual| + softness) ** -1.5, which follows its code length more closely
    than squared error does. `ridge` pulls the weights towards zero, relative to each term's size.
    They overshoot by `momentum` times the way that they moved.
    """
    cdef Py_ssize_t size = terms.rows, chunk, count, k
    cdef float importance[CHUNK]
    cdef float error
    cdef double solution[MAX_TERMS]
    cdef double normal[MAX_TERMS * MAX_TERMS]
    memset(normal, 0, size * size * sizeof(double))
    for chunk in range((min(samples, terms.samples) + CHUNK - 1) // CHUNK):
        count = min(CHUNK, terms.samples - chunk * CHUNK)
        residuals(terms, weights, chunk * CHUNK, count, importance)
        for k in range(count):
            error = fabsf(importance[k]) + softness
            importance[k] = <float>1 / (error * sqrtf(error))
        accumulate(terms, importance, chunk * CHUNK, count, normal)
    for k in range(size - 1):
        normal[k * size + k] = normal[k * size + k] * (1 + ridge) + 1e-3 / sqrt(softness)
    eliminate(normal, size, solution)
    for k in range(size - 1):
        weights[k] = solution[k] + momentum * (solution[k] - weights[k])


cdef list solved(Terms terms, softnesses):
    cdef double weights[MAX_TERMS]
    cdef Py_ssize_t rounds = len(softnesses), done, samples
    cdef float softness
    memset(weights, 0, sizeof(weights))
    for done, softness in enumerate(softnesses):
        samples = max(LEAST_SAMPLES, terms.samples >> min(30, rounds - 1 - done))
        with nogil:
            reweigh(terms, samples, weights, 2 * softness, RIDGE, MOMENTUM * (done > 0))
    return [weights[done] for done in range(terms.rows - 1)]


def solve(const float[:, ::1] terms, softnesses):
    """The weights that predict the last row of `terms`, after a round for each softness.

    Early rounds are rough, and use fewer samples.
    """
    return solved(checked(terms, terms.shape[0] - 1), softnesses)


@cython.final
cdef class Problem:
    """One predictor, whose terms are the sums of `pairs` of taps, as (channel, phase, dy, dx).

    There is one pair more than there are terms and target: the anchor, which is subtracted from all
    but the first `plain`. For `spread`, see `rounded`.
    """

    cdef const int64_t[:, :, ::1] pairs
    cdef const int64_t[:, ::1] spread
    cdef Py_ssize_t plain

    def __cinit__(self, pairs not None, Py_ssize_t plain, spread not None):
        self.pairs, self.plain, self.spread = pairs, plain, spread

    def weights(self, Planes planes not None, const int64_t[::1] starts, softnesses, int shift):
        cdef Terms terms = Terms(NULL, self.pairs.shape[0] - 1, RUN * starts.shape[0])
        terms.values = <float*>malloc(max(1, terms.rows * terms.samples) * sizeof(float))
        if terms.values == NULL:
            raise MemoryError
        try:
            fill(terms, &planes.grid, starts, self.pairs, self.plain)
            return rounded(solved(terms, softnesses), self.spread, shift)
        finally:
            free(terms.values)


def refine(
    const float[:, ::1] terms, double[::1] weights, float softness, double ridge=RIDGE,
    double momentum=MOMENTUM,
):
    """One further round, on all the samples."""
    cdef Terms own = checked(terms, weights.shape[0])
    with nogil:
        reweigh(own, own.samples, &weights[0], softness, ridge, momentum)


cdef list rounded(fitted, const int64_t[:, ::1] spread, int shift):
    """The integer weights of a step that subtracts the prediction, over 2**shift.

    `spread` takes the fitted weights, and last that of the anchor, which is 1, to those of taps.
    """
    cdef int64_t whole[MAX_TERMS + 1]
    cdef Py_ssize_t count = len(fitted), term, tap
    cdef double weight, half = 1 << min(max(shift, 1), 16) - 1
    cdef int64_t total
    if not count == spread.shape[0] - 1 <= MAX_TERMS:
        raise ValueError("the weights do not match the taps")
    for term in range(count):
        weight = fitted[term]
        whole[term] = <int64_t>rint(weight * half) if fabs(weight) < 4 else 0
    whole[count], weights = <int64_t>half, []
    for tap in range(spread.shape[1]):
        total = 0
        for term in range(count + 1):
            total -= whole[term] * spread[term, tap]
        weights.append(total)
    return weights


def errors(const float[:, ::1] terms, const double[::1] weights, float softness, float[::1] out):
    """Fills `out` with the mean of sqrt(|residual| + softness) for equal shares of the samples."""
    cdef Py_ssize_t share = terms.shape[1] // max(1, out.shape[0]), cell, chunk, count, i, m
    cdef float residual[CHUNK]
    cdef float lanes[RUN]
    cdef Terms own = checked(terms, weights.shape[0])
    if share == 0 or share % RUN:
        raise ValueError("the samples do not divide into whole runs")
    with nogil:
        for cell in range(out.shape[0]):
            for m in range(RUN):
                lanes[m] = 0
            for chunk in range((share + CHUNK - 1) // CHUNK):
                count = min(CHUNK, share - chunk * CHUNK)
                residuals(own, &weights[0], cell * share + chunk * CHUNK, count, residual)
                for i in range(0, count, 8):
                    for m in range(RUN):
                        lanes[m] += sqrtf(fabsf(residual[i + m]) + softness)
            out[cell] = f_total(f_load(lanes)) / share
