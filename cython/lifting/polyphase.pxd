# Splits rows of pixels into the planes of a level, and merges them back.

from libc.stdint cimport int8_t, int16_t, int32_t, int64_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy

from base.arrays cimport INT16, INT8, UINT16, UINT8, Pixels
from lifting.layout cimport Grid, row_of, sample

cdef extern from "Python.h":
    const int PY_BIG_ENDIAN

ctypedef fused pixel:
    uint8_t
    int8_t
    uint16_t
    int16_t
    int32_t

cdef enum:
    RUN = 1024  # pixels of a row that are handled at a time; even

cdef struct Scale:
    # sample = (pixel - centre) * 2**fraction; on the way back, pixels are held to low..high.
    int32_t centre, fraction, low, high

cdef struct Picture:
    # Pixels whose corner lies at (`top`, `left`) in a grid. Channel c is their `order[c]`.
    Pixels pixels
    Scale scale
    Py_ssize_t top, left
    uint8_t order[64]


cdef inline void deinterleave(
    const pixel* line, sample* even, sample* odd, Py_ssize_t count, Scale scale
) noexcept nogil:
    cdef Py_ssize_t i
    cdef int32_t down = max(-scale.fraction, 0)
    cdef sample factor = <sample>(1 << max(scale.fraction, 0)), centre = <sample>scale.centre
    if down:
        for i in range(count):
            (odd if i & 1 else even)[i >> 1] = <sample>(
                (<int64_t>line[i] - scale.centre + (1 << down >> 1)) >> down)
        return
    for i in range(count >> 1):
        even[i] = <sample>(<sample>(line[2 * i] - centre) * factor)
        odd[i] = <sample>(<sample>(line[2 * i + 1] - centre) * factor)
    if count & 1:
        even[count >> 1] = <sample>(<sample>(line[count - 1] - centre) * factor)


cdef inline int32_t to_pixel(int32_t value, int32_t shift, Scale scale) noexcept nogil:
    value = ((value + (1 << shift >> 1)) >> shift)
    return min(max(value, scale.low - scale.centre), scale.high - scale.centre) + scale.centre


cdef inline void interleave(
    pixel* line, const sample* even, const sample* odd, Py_ssize_t count, Scale scale
) noexcept nogil:
    cdef Py_ssize_t i, done = 0
    cdef int64_t value
    cdef int16_t low, high, half, unit
    if scale.fraction < 0:
        for i in range(count):
            value = (odd if i & 1 else even)[i >> 1] * (<int64_t>1 << -scale.fraction)
            line[i] = <pixel>min(max(value + scale.centre, scale.low), scale.high)
        return
    if sample is int16_t and sizeof(pixel) < 4 and (
        (<int64_t>(scale.high - scale.low + 1) << scale.fraction) <= 1 << 15 or not scale.fraction
    ):
        # The usual case, in lanes of half the width. Clamping first leaves room for the rounding.
        low = (scale.low - scale.centre) * (1 << scale.fraction)
        high = (scale.high - scale.centre) * (1 << scale.fraction)
        half, unit = 1 << scale.fraction >> 1, scale.fraction & 15
        for i in range(count >> 1):
            line[2 * i] = <pixel>(
                (<int16_t>(min(max(<int16_t>even[i], low), high) + half) >> unit) + scale.centre)
            line[2 * i + 1] = <pixel>(
                (<int16_t>(min(max(<int16_t>odd[i], low), high) + half) >> unit) + scale.centre)
        done = count >> 1
    for i in range(done, count >> 1):
        line[2 * i] = <pixel>to_pixel(even[i], scale.fraction, scale)
        line[2 * i + 1] = <pixel>to_pixel(odd[i], scale.fraction, scale)
    if count & 1:
        line[count - 1] = <pixel>to_pixel(even[count >> 1], scale.fraction, scale)


cdef inline bint is_packed(const Pixels* pixels, Py_ssize_t step) noexcept nogil:
    """Whether they are three bytes side by side, with `step` bytes from pixel to pixel."""
    return pixels.channels == 3 and pixels.size == pixels.between == 1 and pixels.across == step


cdef inline void split_row(
    const pixel* row, sample* first, const Grid* grid, const Picture* picture
) noexcept nogil:
    """`first` is the row's even samples in channel 0."""
    cdef Pixels pixels = picture.pixels
    cdef Py_ssize_t plane = grid.plane_stride // <Py_ssize_t>sizeof(sample), x = 0, c, i, count
    cdef bint packed = sizeof(pixel) == 1 and is_packed(&pixels, 3)
    cdef pixel lines[3][RUN]
    cdef const pixel* line
    cdef const char* own
    cdef sample* even
    while x < pixels.width:
        count, line = min(RUN, pixels.width - x), row + 3 * x
        for i in range(count if packed else 0):
            lines[0][i], lines[1][i], lines[2][i] = line[3 * i], line[3 * i + 1], line[3 * i + 2]
        for c in range(pixels.channels):
            own = <const char*>row + x * pixels.across + picture.order[c] * pixels.between
            if packed:
                line = lines[picture.order[c]]
            elif pixels.across == sizeof(pixel):
                line = <const pixel*>own
            else:
                line = lines[0]
                for i in range(count):
                    lines[0][i] = (<const pixel*>(own + i * pixels.across))[0]
            even = first + 4 * c * plane + (x >> 1)
            deinterleave(line, even, even + plane, count, picture.scale)
        x += RUN


cdef inline uint32_t placed(uint32_t value, int place) noexcept nogil:
    """The word that has this byte at that place in memory."""
    return value << 8 * (place ^ 3 * PY_BIG_ENDIAN)


cdef inline void pack(
    uint8_t* to, const uint8_t* lines, Py_ssize_t count, Py_ssize_t step, bint last
) noexcept nogil:
    """Joins three lines of RUN bytes. A fourth byte between two pixels of a row becomes 255."""
    cdef Py_ssize_t i, padded = count - last if step == 4 else 0
    cdef uint32_t word
    for i in range(padded):  # as four bytes, GCC would not vectorise this
        word = placed(lines[i], 0) | placed(lines[RUN + i], 1) | placed(lines[2 * RUN + i], 2)
        word |= placed(255, 3)
        memcpy(to + 4 * i, &word, 4)
    to += padded  # the byte after the `last` pixel need not exist
    for i in range(padded, count):
        to[3 * i], to[3 * i + 1], to[3 * i + 2] = lines[i], lines[RUN + i], lines[2 * RUN + i]


cdef inline void merge_row(
    pixel* row, const sample* first, const Grid* grid, const Picture* picture
) noexcept nogil:
    cdef Pixels pixels = picture.pixels
    cdef Py_ssize_t plane = grid.plane_stride // <Py_ssize_t>sizeof(sample), x = 0, c, i, count
    cdef Py_ssize_t column
    cdef bint packed = sizeof(pixel) == 1 and (is_packed(&pixels, 3) or is_packed(&pixels, 4))
    cdef bint direct = pixels.across == sizeof(pixel)
    cdef pixel lines[3][RUN]
    cdef const sample* even
    cdef pixel* line
    cdef char* own
    while x < pixels.width:
        count, column = min(RUN, pixels.width - x), picture.left + x
        for c in range(pixels.channels):
            own = <char*>row + x * pixels.across + picture.order[c] * pixels.between
            line = <pixel*>own if direct else &lines[picture.order[c] if packed else 0][0]
            even = first + 4 * c * plane
            interleave(line, even + (column & 1) * plane + (column >> 1),
                       even + (~column & 1) * plane + ((column + 1) >> 1), count, picture.scale)
            for i in range(0 if packed or direct else count):
                (<pixel*>(own + i * pixels.across))[0] = line[i]
        if packed:
            pack(<uint8_t*>row + x * pixels.across, <uint8_t*>lines, count, pixels.across,
                 x + count == pixels.width)
        x += RUN


cdef inline void move_row(
    pixel* row, char* first, const Grid* grid, const Picture* picture, bint merging
) noexcept nogil:
    if merging and grid.size == 2:
        merge_row(row, <const int16_t*>first, grid, picture)
    elif merging:
        merge_row(row, <const int32_t*>first, grid, picture)
    elif grid.size == 2:
        split_row(row, <int16_t*>first, grid, picture)
    else:
        split_row(row, <int32_t*>first, grid, picture)


cdef inline void move_rows(
    const Grid* grid, const Picture* picture, Py_ssize_t first, Py_ssize_t last, bint merging
) noexcept nogil:
    """Between the pixels and these rows of the planes."""
    cdef Py_ssize_t y
    cdef char* row
    cdef char* samples
    for y in range(max(2 * first, picture.top), min(2 * last, picture.top + picture.pixels.height)):
        row = picture.pixels.data + (y - picture.top) * picture.pixels.down
        samples = row_of(grid, 2 * (y & 1), y >> 1)
        if picture.pixels.type == UINT8:
            move_row(<uint8_t*>row, samples, grid, picture, merging)
        elif picture.pixels.type == INT8:
            move_row(<int8_t*>row, samples, grid, picture, merging)
        elif picture.pixels.type == UINT16:
            move_row(<uint16_t*>row, samples, grid, picture, merging)
        elif picture.pixels.type == INT16:
            move_row(<int16_t*>row, samples, grid, picture, merging)
        else:
            move_row(<int32_t*>row, samples, grid, picture, merging)
