"""Quick statistics of a picture, from which the encoder chooses how to code it."""

from libc.float cimport FLT_MAX
from libc.math cimport fabs, log2
from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.stdlib cimport free, llabs, malloc
from libc.string cimport memset

from base.arrays cimport INT16, INT8, Pixels, at, line_of, narrow_pixels, pattern
from base.sizes cimport extent
from lifting.layout cimport row_of
from pillow_ezw._core.grid cimport Planes

cdef union Bits:
    float value
    int32_t pattern

cdef enum:
    BLOCK = 16  # the run of residuals over which a wavelet coder's statistics adapt
    HASH_BITS = 12
    MATCH_BITS = 14  # about the least that deflate spends on a match


cdef inline void mark(
    const pattern* line, Py_ssize_t count, Py_ssize_t step, uint8_t* seen
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(0, count - 3, 4):
        seen[at(line, x * step)] = seen[at(line, (x + 1) * step)] = 1
        seen[at(line, (x + 2) * step)] = seen[at(line, (x + 3) * step)] = 1
    for x in range(count & ~3, count):
        seen[at(line, x * step)] = 1


def distinct(samples):
    """The values that occur among samples of 8 or 16 bits, in order, as the bytes of int64."""
    cdef Pixels pixels = narrow_pixels(samples)
    cdef Py_ssize_t patterns = 1 << 8 * pixels.size, y, c, count = 0, first, k
    cdef Py_ssize_t low = -patterns // 2 if pixels.type in (INT8, INT16) else 0
    cdef uint8_t* seen = <uint8_t*>malloc(patterns * (1 + sizeof(int64_t)))
    cdef int64_t* values = <int64_t*>(seen + patterns)
    if seen == NULL:
        raise MemoryError
    with nogil:
        memset(seen, 0, patterns)
        for y in range(pixels.height):
            for c in range(pixels.channels):
                if pixels.size == 1:
                    mark(<uint8_t*>line_of(&pixels, y, c), pixels.width, pixels.across, seen)
                else:
                    mark(<uint16_t*>line_of(&pixels, y, c), pixels.width, pixels.across, seen)
        for first in range(low, low + patterns, 8):
            if (<int64_t*>(seen + (first & patterns - 1)))[0]:
                for k in range(first, first + 8):
                    values[count] = k
                    count += seen[k & patterns - 1]
    try:
        return (<char*>values)[:count * sizeof(int64_t)]
    finally:
        free(seen)


def below_gaps(samples):
    """How many of these bytes have a value that is not the highest, and whose next is unused."""
    cdef Pixels pixels = narrow_pixels(samples)
    cdef Py_ssize_t counts[256]
    cdef Py_ssize_t y, x, c, total = 0, top = 255
    cdef const uint8_t* line
    memset(counts, 0, sizeof(counts))
    for y in range(pixels.height):
        for c in range(pixels.channels):
            line = <uint8_t*>line_of(&pixels, y, c)
            for x in range(pixels.width):
                counts[line[x * pixels.across]] += 1
    while top and not counts[top]:
        top -= 1
    for x in range(top):
        total += 0 if counts[x + 1] else counts[x]
    return total


def difference_bytes(const float[:, :, ::1] patches):
    """A rough size of (patches, rows, columns) samples, from their second differences."""
    cdef Py_ssize_t rows = patches.shape[1], columns = patches.shape[2], patch, y, x
    cdef Py_ssize_t down = rows > 1, across = columns > 1, filled = 0, blocks = 0
    cdef const float* row
    cdef const float* above
    cdef double bits = 0, total = 0
    for patch in range(patches.shape[0]):
        for y in range(down, rows):
            row, above = &patches[patch, y, 0], &patches[patch, y - down, 0]
            for x in range(across, columns):
                total += fabs(
                    row[x] - down * above[x]
                    - across * (row[x - across] - down * above[x - across]))
                filled += 1
                if filled == BLOCK:
                    bits += log2(1 + total * 3 / BLOCK)
                    total, filled, blocks = 0, 0, blocks + 1
    bits += log2(1 + total * 3 / BLOCK)
    return bits / max(1, blocks + (filled > 0)) * patches.shape[0] * rows * columns / 8


def repeats(bytes data not None, Py_ssize_t size):
    """How many pixels of `size` bytes are like the one before, and a low guess at zlib's size."""
    cdef const uint8_t* own = data
    cdef Py_ssize_t length = len(data), same = 0, run = 0, k, start, literals = 0, matches = 0
    cdef uint32_t latest[1 << HASH_BITS]
    cdef uint32_t counts[256]
    cdef uint32_t word, slot
    cdef double bits
    if not (size > 0 and length < 1 << 31):
        raise ValueError("that is no sample of pixels")
    for start in range(size, length - size + 1, size):
        run = 0
        while run < size and own[start + run] == own[start + run - size]:
            run += 1
        same += run == size
    memset(latest, 0, sizeof(latest))
    memset(counts, 0, sizeof(counts))
    k = 0
    while k < length:
        run = 0
        if k + 4 <= length:
            word = own[k] | own[k + 1] << 8 | own[k + 2] << 16
            slot = word * 2654435761u >> (32 - HASH_BITS)
            start, latest[slot] = latest[slot], k
            while start < k and k + run < length and own[start + run] == own[k + run]:
                run += 1
        if run >= 3:
            matches, k = matches + 1, k + run
        else:
            counts[own[k]] += 1
            literals, k = literals + 1, k + 1
    bits = MATCH_BITS * matches
    for k in range(256):
        if counts[k]:
            bits += counts[k] * log2(<double>literals / counts[k])
    return same, bits / 8


def count_sizes(
    Planes planes not None, int first_phase, Py_ssize_t stride, const float[:, :, ::1] scales,
    const uint8_t[:, ::1] values, int shift, int lowest, double[::1] counts,
):
    """Adds every `stride`-th row to `counts`, whose bins are eighths of an octave from 2**`lowest`.

    `scales` is by channel, phase and the value of a block. Blocks have sides of 2**`shift`.
    """
    cdef Py_ssize_t rows, columns, start, y, x, place, last = counts.shape[0] - 1
    cdef Py_ssize_t top = scales.shape[2] - 1
    cdef const uint8_t* line
    cdef const float* factors
    cdef const char* row
    cdef double share
    cdef Bits size
    cdef int plane
    if not (
        (scales.shape[0], scales.shape[1]) == (planes.grid.channels, 4) and 0 <= shift < 32
        and stride > 0 and min(top, last) >= 0
        and extent(planes.grid.height, 0) <= values.shape[0] << shift
        and extent(planes.grid.width, 0) <= values.shape[1] << shift
    ):
        raise ValueError("the scales and the blocks are not those of the planes")
    for plane in range(4 * planes.grid.channels):
        rows = extent(planes.grid.height, plane >> 1 & 1)
        columns, start = extent(planes.grid.width, plane & 1), min(stride, rows) // 2
        if plane & 3 < first_phase or not rows:
            continue
        share = <double>rows / ((rows - start + stride - 1) // stride)
        factors, y = &scales[plane >> 2, plane & 3, 0], start
        while y < rows:
            row, line = row_of(&planes.grid, plane, y), &values[y >> shift, 0]
            for x in range(columns):
                size.value = factors[min(line[x >> shift], top)] * <float>llabs(
                    (<const int16_t*>row)[x] if planes.grid.size == 2 else (<const int32_t*>row)[x])
                # The top bits of a float are its logarithm, near enough, on every machine.
                place = (size.pattern >> 20) - 8 * (127 + lowest)
                if place >= 0:
                    counts[min(place, last)] += share
            y += stride


def nearer_counts(const double[:, ::1] around):
    """Along each axis, how many samples are nearer to the next but one, and how many to the next.

    `around` has the samples, their next ones along both axes, and then those after them.
    """
    cdef Py_ssize_t wins[2]
    cdef Py_ssize_t losses[2]
    cdef Py_ssize_t axis, k
    cdef double near, far
    if around.shape[0] != 5:
        raise ValueError("there must be five rows of samples")
    for axis in range(2):
        wins[axis] = losses[axis] = 0
        for k in range(around.shape[1]):
            near = fabs(around[1 + axis, k] - around[0, k])
            far = fabs(around[3 + axis, k] - around[0, k])
            wins[axis] += near > far
            losses[axis] += near < far
    return (wins[0], losses[0]), (wins[1], losses[1])


cdef inline float step_below(const float* value, Py_ssize_t width) noexcept nogil:
    cdef float step = <float>fabs(value[width] - value[0])
    return step if step <= FLT_MAX else 0


cdef inline double times(double product, double factor, double* bits) noexcept nogil:
    """Sums logarithms with few calls: `bits` takes that of the product before it can overflow."""
    if product > 1e200:
        bits[0] += log2(product)
        product = 1
    return product * factor


def edge_bits(const float[:, ::1] values, const uint8_t[:, ::1] inside, bint floating):
    """The bits of the steps down the columns: at the ends of runs that are `inside`, and outside.

    Speckle has no runs of four. Floats count in units of their least step.
    """
    cdef Py_ssize_t width = values.shape[1], count = (values.shape[0] - 1) * width, k
    cdef const float* own = &values[0, 0]
    cdef const uint8_t* flags = &inside[0, 0]
    cdef double edges = 0, rest = 0, at_edges = 1, elsewhere = 1, factor, scale
    cdef float unit = 1e38 if floating else 1
    if not (inside.shape[0] == values.shape[0] and inside.shape[1] == width):
        raise ValueError("the flags are not those of the values")
    for k in range(count if floating else 0):
        unit = min(unit, step_below(own + k, width) or unit)
    scale = 1 / <double>unit
    for k in range(count):
        factor = step_below(own + k, width) * scale + 1
        if not (flags[k] | flags[k + width]):
            elsewhere = times(elsewhere, factor * 2.0**1.5, &rest)
        elif factor > 1:
            if k >= 3 * width and is_run(flags + k - 3 * width, width):
                at_edges = times(at_edges, factor, &edges)
            if k + 3 * width < count and is_run(flags + k + width, width):
                at_edges = times(at_edges, factor, &edges)
    return edges + log2(at_edges), rest + log2(elsewhere)


cdef inline bint is_run(const uint8_t* flags, Py_ssize_t width) noexcept nogil:
    return flags[0] & flags[width] & flags[2 * width] & flags[3 * width]
