"""The energy that a level's impulse responses have once the finer levels have spread them.

The finer levels are modelled as a separable filter, which is given by its autocorrelation along
each axis, from lag 0 up.
"""

from libc.math cimport fabs
from libc.stdint cimport int32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memset

cdef struct Patch:
    # Values are zero outside [top, bottom) x [left, right).
    double* values
    Py_ssize_t stride, top, bottom, left, right


cdef void add_response(
    Patch* patch, const int32_t[:, :, :, :] responses, Py_ssize_t impulse, Py_ssize_t channel,
    double factor,
) noexcept nogil:
    cdef Py_ssize_t y, x
    for y in range(responses.shape[2]):
        for x in range(responses.shape[3]):
            if responses[impulse, channel, y, x]:
                patch.values[y * patch.stride + x] += factor * responses[impulse, channel, y, x]
                patch.top, patch.bottom = min(patch.top, y), max(patch.bottom, y + 1)
                patch.left, patch.right = min(patch.left, x), max(patch.right, x + 1)


cdef double energy_of(
    Patch patch, const double* down, const double* across, Py_ssize_t lags
) noexcept nogil:
    """The correlations are 0 from `lags` on."""
    cdef Py_ssize_t y, x, k
    cdef double total = 0, along_y, along_x
    for y in range(patch.top, patch.bottom):
        for x in range(patch.left, patch.right):
            along_y = along_x = 0
            for k in range(max(patch.top, y - lags + 1), min(patch.bottom, y + lags)):
                along_y += down[max(k - y, y - k)] * patch.values[k * patch.stride + x]
            for k in range(max(patch.left, x - lags + 1), min(patch.right, x + lags)):
                along_x += across[max(k - x, x - k)] * patch.values[y * patch.stride + k]
            total += along_y * along_x
    return total


cdef void coarsen(
    double* correlation, Py_ssize_t lags, const int32_t[:, :] lowpass, int axis, double unit,
    double* scratch,
) noexcept nogil:
    """Filters the correlation along one axis of `lowpass`, and keeps every other lag."""
    cdef Py_ssize_t size = lowpass.shape[axis], y, x, lag
    cdef double* marginal = <double*>memset(scratch, 0, 2 * lags * sizeof(double))
    cdef double* result = scratch + lags
    cdef double total = 0, product
    for y in range(lowpass.shape[0]):
        for x in range(lowpass.shape[1]):
            marginal[x if axis else y] += lowpass[y, x] / unit
    for y in range(size):
        total += marginal[y]
    for x in range(1 - size, size):
        product = 0
        for y in range(max(0, -x), min(size, size - x)):
            product += marginal[y] * marginal[y + x]
        for lag in range((lags + x + 1) // 2 if product else 0):
            result[lag] += product * correlation[max(2 * lag - x, x - 2 * lag)]
    for lag in range(lags):
        correlation[lag] = result[lag] / max(fabs(total), 1e-3)


cdef int weigh(
    const int32_t[:, :, :, :] responses, double unit, const double[:, :] colour,
    double[:, ::1] gains, double* correlations, Py_ssize_t lags, bint finest,
) except -1:
    """Fills a level's `gains`, and moves `correlations` on to the next coarser level."""
    cdef Py_ssize_t channels = responses.shape[1], rows = responses.shape[2]
    cdef Py_ssize_t columns = responses.shape[3], impulse, target, source
    cdef double* scratch = correlations + 2 * lags
    cdef bint alike = channels < colour.shape[0]
    cdef double total, factor
    cdef Patch patch
    cdef int axis
    if not (
        responses.shape[0] == 4 * channels and channels in (1, colour.shape[0])
        and 0 < min(rows, columns) and max(rows, columns) <= lags
    ):
        raise ValueError("the responses do not match the tables")
    for impulse in range(4 * channels):
        total = 0
        for target in range(channels):
            patch = Patch(scratch, columns, rows, 0, columns, 0)
            memset(scratch, 0, rows * columns * sizeof(double))
            for source in range(channels):
                factor = 1 if alike else colour[target, source]
                if factor:
                    add_response(&patch, responses, impulse, source, factor / unit)
            total += energy_of(patch, correlations, correlations + lags, 1 if finest else lags)
        gains[impulse >> 2, impulse & 3] = total
        for source in range(colour.shape[0] if alike else 0):
            factor = 0
            for target in range(colour.shape[0]):
                factor += colour[target, source] * colour[target, source]
            gains[source, impulse] = factor * total
    for axis in range(2):
        coarsen(correlations + axis * lags, lags, responses[0, 0], axis, unit, scratch)
    return 0


def band_gains(list levels, double unit, const double[:, :] colour, double[:, :, ::1] gains):
    """Fills `gains`, by level, channel and phase, with the energy of a unit impulse.

    Each of `levels` is the responses to impulses of size `unit`, by impulse, channel, row and
    column. If it has one channel, that stands for all. `colour` takes channels to the picture's.
    """
    cdef Py_ssize_t lags = max([max(responses.shape[2:]) for responses in levels]), index
    cdef double* correlations
    if not (
        len(levels) == gains.shape[0] and gains.shape[1] == colour.shape[0] == colour.shape[1]
        and gains.shape[2] == 4
    ):
        raise ValueError("the gains do not match the levels")
    correlations = <double*>calloc(lags * (lags + 4) + 1, sizeof(double))  # and then scratch
    if correlations == NULL:
        raise MemoryError
    correlations[0] = correlations[lags] = 1
    try:
        for index in range(len(levels)):
            weigh(levels[index], unit, colour, gains[index], correlations, lags, index == 0)
    finally:
        free(correlations)
