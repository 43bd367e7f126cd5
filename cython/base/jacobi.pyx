"""The singular value decomposition of a small square matrix, by one-sided Jacobi rotations.

It stands in for LAPACK, whose BLAS may end the process when memory is short, and whose last bits
differ between machines.
"""

from libc.math cimport copysign, fabs, sqrt

cdef enum:
    MAX_SWEEPS = 60  # convergence is quadratic: a dozen are usual for 64 rows

cdef double EPSILON = 2.0 ** -52


cdef inline double inner(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(size):
        total += a[k] * b[k]
    return total


cdef bint rotate(double* a, double* b, Py_ssize_t size) noexcept nogil:
    """Turns two rows of 2 * `size` until their first halves are orthogonal. False if they were."""
    cdef double first = inner(a, a, size), second = inner(b, b, size), shared = inner(a, b, size)
    cdef double cotangent, tangent, cosine
    cdef Py_ssize_t k
    if not fabs(shared) > EPSILON * sqrt(first) * sqrt(second):
        return False
    cotangent = (second - first) / (2 * shared)  # of twice the angle
    tangent = copysign(1, cotangent) / (fabs(cotangent) + sqrt(1 + cotangent * cotangent))
    cosine = 1 / sqrt(1 + tangent * tangent)
    for k in range(2 * size):
        a[k], b[k] = cosine * (a[k] - tangent * b[k]), cosine * (b[k] + tangent * a[k])
    return tangent != 0


def decompose(const double[:, :] matrix, double[:, ::1] rows, double[::1] squares):
    """For `matrix` = U S V', fills `rows` with S V' and U' side by side, and `squares` with S**2.

    The singular values come in no order.
    """
    cdef Py_ssize_t size = squares.shape[0], i, j
    cdef bint moved
    if not (size == matrix.shape[0] == matrix.shape[1] == rows.shape[0] == rows.shape[1] / 2.0):
        raise ValueError("the matrix is not square, or the results do not match it")
    with nogil:
        for i in range(size):
            for j in range(size):
                rows[i, j], rows[i, size + j] = matrix[i, j], i == j
        for _ in range(MAX_SWEEPS):
            moved = False
            for i in range(size):
                for j in range(i):
                    moved |= rotate(&rows[j, 0], &rows[i, 0], size)
            if not moved:
                break
        for i in range(size):
            squares[i] = inner(&rows[i, 0], &rows[i, 0], size)


def invert(const double[:, ::1] rows, const double[::1] squares, double cutoff, double[:, ::1] out):
    """Adds V U' / S to `out`, without the singular values up to `cutoff` times the largest."""
    cdef Py_ssize_t size = squares.shape[0], i, j, k
    cdef double largest = 0
    if not (size == out.shape[0] == out.shape[1] == rows.shape[0] == rows.shape[1] / 2.0):
        raise ValueError("the inverse does not match the decomposition")
    with nogil:
        for k in range(size):
            largest = max(largest, squares[k])
        for k in range(size):
            if squares[k] > cutoff * cutoff * largest:
                for i in range(size):
                    for j in range(size):
                        out[i, j] += rows[k, i] / squares[k] * rows[k, size + j]
