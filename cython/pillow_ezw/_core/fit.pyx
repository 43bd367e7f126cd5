"""Robust least squares for fitting predictors.

Sums run in eight lanes that are added in a fixed order, so every build finds the same bits.
"""

from libc.math cimport fabsf, sqrt, sqrtf
from libc.stdint cimport int16_t, int32_t, int64_t
from libc.string cimport memcpy

from pillow_ezw._core.vector cimport f_add_product, f_load, f_total, f_zero, floats

ctypedef fused sample:
    int16_t
    int32_t

cdef enum:
    RUN = 8  # neighbouring samples that are gathered together
    CHUNK = 256  # samples whose products are summed in single precision
    MAX_TERMS = 64


def copy_patches(
    const sample[:, :, :, ::1] source, sample[:, :, :, ::1] target, const int64_t[::1] tops,
    const int64_t[::1] lefts, Py_ssize_t height, Py_ssize_t width,
):
    """Lays patches of all planes, with these corners, side by side in rows that fill `target`."""
    cdef Py_ssize_t count = tops.shape[0], down = target.shape[2] // max(1, height), across
    cdef Py_ssize_t patch, channel, phase, y
    across = count // max(1, down)
    if not (
        tuple(source.shape)[:2] == tuple(target.shape)[:2] and height > 0 and width > 0
        and across * down == count == lefts.shape[0] and across * width <= target.shape[3]
    ):
        raise ValueError("the patches do not match the planes")
    for patch in range(count):
        if not (
            0 <= tops[patch] <= source.shape[2] - height
            and 0 <= lefts[patch] <= source.shape[3] - width
        ):
            raise ValueError("a patch lies outside the planes")
    with nogil:
        for channel in range(source.shape[0]):
            for phase in range(source.shape[1]):
                for patch in range(count):
                    for y in range(height):
                        memcpy(
                            &target[channel, phase, patch // across * height + y,
                                    patch % across * width],
                            &source[channel, phase, tops[patch] + y, lefts[patch]],
                            width * sizeof(sample))


def gather(
    const sample[::1] planes, const int64_t[::1] starts, const int64_t[:, ::1] pairs,
    Py_ssize_t plain, float[:, ::1] terms,
):
    """Fills each row of `terms` with the sum of a pair, for the RUN samples from every start.

    `pairs` holds offsets from the start, and one pair more than there are rows: the anchor, which
    is subtracted from all rows but the first `plain`.
    """
    cdef Py_ssize_t run, k, i, runs = starts.shape[0], rows = terms.shape[0]
    cdef int64_t low = 0, high = 0
    cdef int32_t anchor[RUN]
    cdef int32_t mask
    cdef const sample* origin
    cdef const sample* a
    cdef const sample* b
    cdef float* out
    if pairs.shape[0] != rows + 1 or pairs.shape[1] != 2 or terms.shape[1] != RUN * runs:
        raise ValueError("the terms do not match the samples")
    for k in range(rows + 1):
        low, high = min(low, pairs[k, 0], pairs[k, 1]), max(high, pairs[k, 0], pairs[k, 1])
    for run in range(runs):
        if starts[run] + low < 0 or starts[run] + high + RUN > planes.shape[0]:
            raise ValueError("a sample lies outside the planes")
    with nogil:
        for run in range(runs):
            origin = &planes[starts[run]]
            a, b = origin + pairs[rows, 0], origin + pairs[rows, 1]
            for i in range(RUN):
                anchor[i] = <int32_t>a[i] + b[i]
            for k in range(rows):
                a, b, out = origin + pairs[k, 0], origin + pairs[k, 1], &terms[k, RUN * run]
                mask = -(k >= plain)
                for i in range(RUN):
                    out[i] = <float>(<int32_t>a[i] + b[i] - (anchor[i] & mask))


cdef void residuals(
    const float[:, ::1] terms, const double* weights, Py_ssize_t start, Py_ssize_t count,
    float* out,
) noexcept nogil:
    """The last row of `terms` less the weighted others."""
    cdef Py_ssize_t unknowns = terms.shape[0] - 1, k, i
    cdef const float* row = &terms[unknowns, start]
    cdef float weight
    for i in range(count):
        out[i] = row[i]
    for k in range(unknowns):
        row, weight = &terms[k, start], <float>weights[k]
        for i in range(count):
            out[i] -= weight * row[i]


cdef void accumulate(
    const float[:, ::1] terms, const float* trust, Py_ssize_t start, Py_ssize_t count,
    double* normal,
) noexcept nogil:
    """Adds up to CHUNK weighted samples to the upper triangle of the normal equations."""
    cdef Py_ssize_t size = terms.shape[0], j, k, m, i
    cdef float weighted[CHUNK]
    cdef const float* rows[4]
    cdef floats totals[4]
    cdef floats part
    for j in range(size - 1):
        rows[0] = &terms[j, start]
        for i in range(count):
            weighted[i] = trust[i] * rows[0][i]
        for k in range(j, size, 4):
            for m in range(4):
                rows[m], totals[m] = &terms[min(k + m, size - 1), start], f_zero()
            for i in range(0, count, 8):
                part = f_load(weighted + i)
                for m in range(4):
                    totals[m] = f_add_product(totals[m], part, f_load(rows[m] + i))
            for m in range(min(4, size - k)):
                normal[j * size + k + m] += f_total(totals[m])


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


cdef int check(const float[:, ::1] terms, Py_ssize_t unknowns) except -1:
    if not (0 < unknowns == terms.shape[0] - 1 < MAX_TERMS and terms.shape[1] % RUN == 0):
        raise ValueError("the weights do not match the terms")
    return 0


def refine(
    const float[:, ::1] terms, Py_ssize_t samples, double[::1] weights, float softness,
    double ridge, double momentum,
):
    """One round of reweighted least squares: moves `weights` to predict the last row of `terms`.

    It uses the chunks that hold the first `samples`.

    A sample counts by (|residual| + softness) ** -1.5, which follows its code length more closely
    than squared error does. `ridge` pulls the weights towards zero, relative to each term's size.
    They overshoot by `momentum` times the way that they moved.
    """
    cdef Py_ssize_t size = terms.shape[0], chunk, count, k
    cdef float trust[CHUNK]
    cdef float error
    cdef double solution[MAX_TERMS]
    cdef double normal[MAX_TERMS * MAX_TERMS]
    check(terms, weights.shape[0])
    samples = min(samples, terms.shape[1])
    with nogil:
        for k in range(size * size):
            normal[k] = 0
        for chunk in range((samples + CHUNK - 1) // CHUNK):
            count = min(CHUNK, terms.shape[1] - chunk * CHUNK)
            residuals(terms, &weights[0], chunk * CHUNK, count, trust)
            for k in range(count):
                error = fabsf(trust[k]) + softness
                trust[k] = <float>1 / (error * sqrtf(error))
            accumulate(terms, trust, chunk * CHUNK, count, normal)
        for k in range(size - 1):
            normal[k * size + k] = normal[k * size + k] * (1 + ridge) + 1e-3 / sqrt(softness)
        eliminate(normal, size, solution)
        for k in range(size - 1):
            weights[k] = solution[k] + momentum * (solution[k] - weights[k])


def errors(const float[:, ::1] terms, const double[::1] weights, float softness, float[::1] out):
    """Fills `out` with the mean of sqrt(|residual| + softness) for equal shares of the samples."""
    cdef Py_ssize_t share = terms.shape[1] // max(1, out.shape[0]), cell, chunk, count, i, m
    cdef float residual[CHUNK]
    cdef float lanes[RUN]
    check(terms, weights.shape[0])
    if share == 0 or share % RUN:
        raise ValueError("the samples do not divide into whole runs")
    with nogil:
        for cell in range(out.shape[0]):
            for m in range(RUN):
                lanes[m] = 0
            for chunk in range((share + CHUNK - 1) // CHUNK):
                count = min(CHUNK, share - chunk * CHUNK)
                residuals(terms, &weights[0], cell * share + chunk * CHUNK, count, residual)
                for i in range(0, count, 8):
                    for m in range(RUN):
                        lanes[m] += sqrtf(fabsf(residual[i + m]) + softness)
            out[cell] = f_total(f_load(lanes)) / share
