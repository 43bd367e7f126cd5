"""Fits a network's read-out to a picture, as corrections that are cheap to store.

Terms are (runs, unknowns + 1, 16), and the last row holds the residuals. Sums run in a fixed order,
so every build finds the same bits.
"""

from libc.math cimport fabs, fabsf, frexp, rint, sqrtf
from libc.stdlib cimport abs, calloc, free
from libc.string cimport memcpy, memset

from base.vector cimport f_add_product, f_load, f_total, f_zero, floats, v_prefetch

cdef enum:
    RUN = 16
    CHUNK = 256  # samples whose products are summed in single precision
    MAX_TERMS = 160

cdef float FLOOR = 0.35  # what rounding adds to a spread
cdef double LENGTH = 1.5  # of a move, since reweighted least squares fall short
# The update step adds the residuals' mean to the lowpass band, so a mean would shift the brightness
# of reduced pictures. Its square, over their mean square, counts so many times for each sample.
cdef double BALANCE = 60

cdef struct Fit:
    const float* terms
    Py_ssize_t runs, size  # the number of unknowns
    double weights[MAX_TERMS]
    double means[MAX_TERMS]  # of the terms, and of the residuals before any correction
    double stiffness  # a mean residual costs all samples together this times half its square
    # The normal equations' upper triangle, which `factor` makes into pivots and multipliers.
    double normal[MAX_TERMS][MAX_TERMS]
    float scaled[MAX_TERMS + 4][CHUNK]
    float negated[MAX_TERMS][8]  # each weight, in every lane
    float gradient[MAX_TERMS][8]


cdef inline void store(float* target, floats a) noexcept nogil:
    memcpy(target, &a, sizeof(floats))


cdef void find_means(Fit* fit) noexcept nogil:
    cdef Py_ssize_t samples = RUN * fit.runs, run, k
    cdef float ones[8]
    cdef const float* terms
    cdef floats total, squares = f_zero()
    for k in range(8):
        ones[k] = 1
    for run in range(fit.runs):
        terms = fit.terms + run * (fit.size + 1) * RUN
        for k in range(fit.size + 1):
            total = f_add_product(f_load(fit.gradient[k]), f_load(ones), f_load(terms + k * RUN))
            store(fit.gradient[k], f_add_product(total, f_load(ones), f_load(terms + k * RUN + 8)))
        for k in range(fit.size * RUN, (fit.size + 1) * RUN, 8):
            squares = f_add_product(squares, f_load(terms + k), f_load(terms + k))
    for k in range(fit.size + 1):
        fit.means[k] = <double>f_total(f_load(fit.gradient[k])) / samples
    fit.stiffness = BALANCE * samples / (<double>f_total(squares) / samples + 1)


cdef inline double mean_residual(const Fit* fit) noexcept nogil:
    cdef double mean = fit.means[fit.size]
    cdef Py_ssize_t k
    for k in range(fit.size):
        mean -= fit.weights[k] * fit.means[k]
    return mean


cdef inline float weigh(
    const Fit* fit, const float* terms, float* residuals, float* trust
) noexcept nogil:
    """A run's residuals, and their weights in least squares that follow their code lengths.

    Each half of the run has a spread, its mean residual plus FLOOR. Returns their product.
    """
    cdef float spreads[RUN]
    cdef floats sums[4]
    cdef float spread
    cdef Py_ssize_t k, i
    for i in range(2):
        sums[i], sums[2 + i] = f_load(terms + fit.size * RUN + 8 * i), f_zero()
    for k in range(0, fit.size, 2):  # a weight of 0 follows the last
        for i in range(4):
            sums[i] = f_add_product(
                sums[i], f_load(fit.negated[k + (i >> 1)]), f_load(terms + k * RUN + 8 * i))
    for i in range(2):
        store(residuals + 8 * i, sums[i])
        store(trust + 8 * i, sums[2 + i])
    for i in range(RUN):
        residuals[i] += trust[i]
        trust[i] = fabsf(residuals[i])
    for k in range(2):
        spread = f_total(f_load(trust + 8 * k)) / 8 + FLOOR
        for i in range(8):
            spreads[8 * k + i] = spread
    for i in range(RUN):
        trust[i] = <float>2 / (spreads[i] * (trust[i] + spreads[i]))
    return spreads[0] * spreads[8]


cdef void add_chunk(Fit* fit) noexcept nogil:
    """Two rows of the equations at a time, and four columns."""
    cdef floats totals[8]
    cdef floats part
    cdef Py_ssize_t j, k, m, i
    for j in range(0, fit.size, 2):
        for k in range(j, fit.size, 4):
            for m in range(8):
                totals[m] = f_zero()
            for i in range(0, CHUNK, 8):
                for m in range(4):
                    part = f_load(fit.scaled[k + m] + i)
                    totals[m] = f_add_product(totals[m], f_load(fit.scaled[j] + i), part)
                    totals[4 + m] = f_add_product(
                        totals[4 + m], f_load(fit.scaled[j + 1] + i), part)
            for m in range(8):
                if k + (m & 3) < fit.size and j + (m >> 2) < fit.size:
                    fit.normal[j + (m >> 2)][k + (m & 3)] += f_total(totals[m])


cdef void factor(Fit* fit, Py_ssize_t every, double prior) noexcept nogil:
    """Builds the normal equations from one run in `every`, and factors them."""
    cdef Py_ssize_t per_chunk = CHUNK // RUN, count = fit.runs // (every * per_chunk) * per_chunk
    cdef Py_ssize_t run, j, k, i
    cdef float residuals[RUN]
    cdef float trust[RUN]
    cdef const float* terms
    cdef double ratio
    memset(fit.normal, 0, sizeof(fit.normal))
    for run in range(count):
        terms = fit.terms + run * every * (fit.size + 1) * RUN
        weigh(fit, terms, residuals, trust)
        for i in range(RUN):
            trust[i] = sqrtf(trust[i] * fit.runs / count)
        for k in range(fit.size):
            for i in range(0, 16, 8):
                store(fit.scaled[k] + run % per_chunk * RUN + i,
                      f_add_product(f_zero(), f_load(trust + i), f_load(terms + k * RUN + i)))
        if (run + 1) % per_chunk == 0:
            add_chunk(fit)
    for j in range(fit.size):
        fit.normal[j][j] = fit.normal[j][j] * (1 + 2e-6) + prior
        for k in range(j, fit.size):
            fit.normal[j][k] += fit.stiffness * fit.means[j] * fit.means[k]
    for j in range(fit.size):
        fit.normal[j][j] = max(fit.normal[j][j], prior)
        for k in range(j + 1, fit.size):
            ratio = fit.normal[j][k] / fit.normal[j][j]
            for i in range(k, fit.size):
                fit.normal[k][i] -= ratio * fit.normal[j][i]
            fit.normal[j][k] = ratio


cdef double find_gradient(Fit* fit) noexcept nogil:
    """Returns the mean over the runs' halves of log2(spread), which is a sample's bits but for a
    constant, plus what the mean residual counts."""
    cdef float residuals[RUN]
    cdef float trust[RUN]
    cdef const float* terms
    cdef double product = 1, octaves = 0, mean
    cdef Py_ssize_t run, k, i
    cdef floats low, high, total
    cdef int exponent
    memset(fit.gradient, 0, sizeof(fit.gradient))
    for run in range(fit.runs):
        terms = fit.terms + run * (fit.size + 1) * RUN
        product = frexp(product * weigh(fit, terms, residuals, trust), &exponent)
        octaves += exponent
        for i in range(RUN):
            trust[i] *= residuals[i]
        low, high = f_load(trust), f_load(trust + 8)
        for k in range(fit.size):
            v_prefetch(terms, (fit.size + 1 + k) * RUN * sizeof(float))
            total = f_add_product(f_load(fit.gradient[k]), low, f_load(terms + k * RUN))
            store(fit.gradient[k], f_add_product(total, high, f_load(terms + k * RUN + 8)))
    mean = mean_residual(fit)
    return ((octaves + 2 * product - 2) / 2 + 0.72 * fit.stiffness * mean * mean / RUN) / fit.runs


cdef void find_move(const Fit* fit, double prior, double* move) noexcept nogil:
    """Solves the equations for the gradient."""
    cdef double pull = fit.stiffness * mean_residual(fit)
    cdef Py_ssize_t j, k
    for k in range(fit.size):
        move[k] = f_total(f_load(fit.gradient[k])) - prior * fit.weights[k] + pull * fit.means[k]
    for j in range(fit.size):
        for k in range(j + 1, fit.size):
            move[k] -= fit.normal[j][k] * move[j]
    for j in range(fit.size - 1, -1, -1):
        move[j] /= fit.normal[j][j]
        for k in range(j + 1, fit.size):
            move[j] -= fit.normal[j][k] * move[k]


cdef void shift_weights(Fit* fit, const double* move, double length) noexcept nogil:
    cdef Py_ssize_t k, i
    for k in range(fit.size):
        fit.weights[k] += length * move[k]
        for i in range(8):
            fit.negated[k][i] = <float>-fit.weights[k]


cdef double round_off(const Fit* fit, double step, int* whole) noexcept nogil:
    """Each weight makes up for the rounding of those after it. Returns the rise in code length."""
    cdef double errors[MAX_TERMS]
    cdef double wanted, rise = 0
    cdef Py_ssize_t j, k
    for j in range(fit.size - 1, -1, -1):
        wanted = fit.weights[j]
        for k in range(j + 1, fit.size):
            wanted -= fit.normal[j][k] * errors[k]
        whole[j] = <int>rint(wanted / step) if fabs(wanted) < 2 else 0
        errors[j] = whole[j] * step - fit.weights[j]
        rise += fit.normal[j][j] * (whole[j] * step - wanted) * (whole[j] * step - wanted) / 2
    return rise


cdef int code_length(const int* whole, Py_ssize_t count) noexcept nogil:
    """The bits of the best Exp-Golomb code."""
    cdef int least = 1 << 30, order, total, length
    cdef Py_ssize_t k
    for order in range(6):
        total = 0
        for k in range(count):
            frexp(2 * abs(whole[k]) - (whole[k] < 0) + (1 << order), &length)
            total += 2 * length - 1 - order
        least = min(least, total)
    return least


cdef double improve(
    Fit* fit, double bits, Py_ssize_t every, double prior, int rounds
) noexcept nogil:
    """Returns the new result of `find_gradient`, whose last was `bits`.

    Equations from few runs may miss a rare edge, so a move that does harm is cut back.
    """
    cdef double move[MAX_TERMS]
    cdef double length = 1, after
    cdef int done
    for done in range(rounds):
        if done < 2:
            factor(fit, every if done else min(3 * every, fit.runs // (CHUNK // RUN)), prior)
        find_move(fit, prior, move)
        shift_weights(fit, move, length)
        after = find_gradient(fit)
        for _ in range(3):
            if after <= bits + 1e-3:
                break
            length /= 2
            shift_weights(fit, move, -length)
            after = find_gradient(fit)
        bits, length = after, min(LENGTH, 2 * length) if done else LENGTH
    return bits


def solve(
    const float[:, :, ::1] terms not None, double count, steps, Py_ssize_t every, int rounds,
    double prior, double price,
):
    """Returns the one of `steps` that serves best, or 0 if no correction pays, and the corrections
    in its multiples.

    The terms are a sample of `count`. The normal equations take one run in `every`, and the
    gradients all. `prior` is the inverse of the variance that is expected of a correction, and each
    bit that they take counts `price` times.
    """
    cdef int whole[MAX_TERMS]
    cdef double least, fitted, bits
    cdef Py_ssize_t size = terms.shape[1] - 1, samples = RUN * terms.shape[0], k
    if not (
        0 < size < MAX_TERMS and terms.shape[2] == RUN and prior > 0 and count > 0
        and 0 < every <= samples // CHUNK
    ):
        raise ValueError("the terms have an impossible shape")
    cdef Fit* fit = <Fit*>calloc(1, sizeof(Fit))
    if fit == NULL:
        raise MemoryError
    fit.terms, fit.runs, fit.size = &terms[0, 0, 0], terms.shape[0], size
    try:
        with nogil:
            find_means(fit)
            least = find_gradient(fit)
            fitted = improve(fit, least, every, prior, rounds)
        fitted += 0.72 * size * (1.0 / samples - 1 / count)  # the rest of the plane fares worse
        best = 0, []
        for step in steps:
            bits = fitted + round_off(fit, step, whole) / samples
            bits += price * code_length(whole, size) / count
            if bits < least:
                least, best = bits, (step, [whole[k] for k in range(size)])
        return best
    finally:
        free(fit)
