"""Between floats or 64-bit integers and their multiples of a grid, which count from an origin."""

from libc.math cimport ldexp
from libc.stdint cimport int32_t, int64_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

from base.arrays cimport Pixels, line_of
from samples.numbers cimport (
    Grid, beside, converted, fraction_bits, grid_of, least_grid, load, place_of, real, store, word,
    words_of,
)

cdef struct Parts:
    uint64_t multiple  # in two's complement
    uint64_t rest  # is 0 only if the multiple gives the sample's very bits


cdef inline Parts divided(uint64_t bits, Grid grid, int size) noexcept nogil:
    """Floats are rounded towards zero, and integers down."""
    cdef int fraction = fraction_bits(size), power, shift
    cdef uint64_t negative = bits >> (8 * size - 1), digits
    cdef Parts parts
    if size == 8 and not grid.floating:
        parts.multiple = bits >> grid.exponent
        if grid.signed:
            parts.multiple = <uint64_t>(<int64_t>bits >> grid.exponent)
        parts.rest = bits ^ parts.multiple << grid.exponent
        return parts
    digits = bits ^ negative << (8 * size - 1)
    power = max(1, <int>(digits >> fraction)) - 1
    digits -= <uint64_t>power << fraction
    shift = grid.exponent - least_grid(size) - power
    if shift < 0:  # the last place is above the grid
        digits, shift = digits << min(-shift, 63), 0
    shift = min(shift, 63)
    parts.multiple = digits >> shift
    parts.rest = (digits ^ parts.multiple << shift) | (negative & (digits == 0))
    parts.multiple = (parts.multiple ^ -negative) + negative
    return parts


cdef inline bint mark_used(
    const word* line, Py_ssize_t step, Py_ssize_t count, Grid grid, uint64_t* used
) noexcept nogil:
    cdef uint64_t bits, found = 0, rest = 0
    cdef Parts parts
    cdef Py_ssize_t x
    for x in range(count):
        bits = load(line, x * step)
        parts = divided(bits, grid, sizeof(word))
        found |= parts.multiple
        rest |= parts.rest if <word>(bits << 1) else 0  # -0.0 lies on every grid
    used[0] |= found
    return rest == 0


def spare_bits(samples, int exponent):
    """By how many bits the grid could be coarser with all the samples on it; or else 0."""
    cdef Pixels own = words_of(samples, False)
    cdef Grid grid = grid_of(samples.dtype, exponent, 0)
    cdef uint64_t used = 0
    cdef bint whole = True
    cdef Py_ssize_t y, c
    cdef char* line
    with nogil:
        for y in range(own.height):
            for c in range(own.channels if whole and not used & 1 else 0):
                line = line_of(&own, y, c)
                if own.size == 2:
                    whole &= mark_used(<uint16_t*>line, own.across, own.width, grid, &used)
                elif own.size == 4:
                    whole &= mark_used(<uint32_t*>line, own.across, own.width, grid, &used)
                else:
                    whole &= mark_used(<uint64_t*>line, own.across, own.width, grid, &used)
    return int(used & -used).bit_length() - 1 if whole and used else 0


cdef inline bint divide_plain(
    const char* line, Py_ssize_t step, Py_ssize_t count, real unit, int64_t origin, char* out,
    Py_ssize_t out_step,
) noexcept nogil:
    cdef real inverse = 1 / unit, value, back
    cdef uint32_t bits[2]
    cdef uint32_t back_bits[2]
    cdef uint32_t rest = 0
    cdef Py_ssize_t x
    cdef int32_t multiple
    for x in range(count):
        memcpy(&value, line + x * step, sizeof(real))
        if real is float:
            multiple = <int32_t>(value * inverse)
        else:
            multiple = <int32_t>(<int64_t>(value * inverse) - origin)
        memcpy(out + x * out_step, &multiple, 4)
        back = (<real>multiple + <real>origin) * unit
        memcpy(bits, &value, sizeof(real))
        memcpy(back_bits, &back, sizeof(real))
        rest |= bits[0] ^ back_bits[0]
        if real is double:
            rest |= bits[1] ^ back_bits[1]
    return rest != 0


cdef inline bint divide_line(
    const word* line, Py_ssize_t step, Py_ssize_t count, const char* holes, Py_ssize_t hole_step,
    Grid grid, char* out, Py_ssize_t out_step,
) noexcept nogil:
    cdef uint64_t rest = 0
    cdef Py_ssize_t x
    cdef Parts parts
    for x in range(count):
        parts = divided(load(line, x * step), grid, sizeof(word))
        store(<uint32_t*>out, x * out_step, parts.multiple - grid.origin)
        rest |= 0 if holes[x * hole_step] else parts.rest
    return rest != 0


cdef bint divide_all(Pixels own, Pixels holes, Grid grid, Pixels target) noexcept nogil:
    cdef Py_ssize_t step = own.across, out_step = target.across, count = own.width, y, c
    cdef Py_ssize_t apart = holes.across
    cdef double unit = ldexp(1, grid.exponent)
    cdef bint inexact = False, rest
    cdef const char* line
    cdef const char* absent
    cdef char* out
    for y in range(own.height):
        for c in range(own.channels):
            line, absent, out = line_of(&own, y, c), line_of(&holes, y, c), line_of(&target, y, c)
            if not grid.plain:
                rest = True
            elif own.size == 8:
                rest = divide_plain(line, step, count, unit, <int64_t>grid.origin, out, out_step)
            elif step == out_step == 4:
                rest = divide_plain[float](line, 4, count, <float>unit, 0, out, 4)
            else:
                rest = divide_plain[float](line, step, count, <float>unit, 0, out, out_step)
            if not rest or (inexact and grid.plain):  # else the rest may all be in holes
                continue
            if own.size == 2:
                rest = divide_line(<uint16_t*>line, step, count, absent, apart, grid, out, out_step)
            elif own.size == 4:
                rest = divide_line(<uint32_t*>line, step, count, absent, apart, grid, out, out_step)
            else:
                rest = divide_line(<uint64_t*>line, step, count, absent, apart, grid, out, out_step)
            inexact |= rest
    return inexact


def divide(samples, holes, int exponent, origin, out):
    """Fills `out` with the multiples. Returns whether they leave a residue outside the holes."""
    cdef Pixels own = words_of(samples, False)
    cdef Pixels absent = beside(&own, holes, 1, False), target = beside(&own, out, 4, True)
    cdef Grid grid = grid_of(samples.dtype, exponent, origin)
    cdef bint inexact
    with nogil:
        inexact = divide_all(own, absent, grid, target)
    return inexact


cdef inline void multiply_plain(
    const char* line, Py_ssize_t step, Py_ssize_t count, real origin, real unit, char* out,
    Py_ssize_t out_step,
) noexcept nogil:
    cdef Py_ssize_t x
    cdef real value
    if step == 4 and out_step == sizeof(real):
        for x in range(count):
            value = converted(line + 4 * x, origin) * unit
            memcpy(out + x * sizeof(real), &value, sizeof(real))
        return
    for x in range(count):
        value = converted(line + x * step, origin) * unit
        memcpy(out + x * out_step, &value, sizeof(real))


cdef inline void multiply_line(
    const char* line, Py_ssize_t step, Py_ssize_t count, Grid grid, word* out, Py_ssize_t out_step
) noexcept nogil:
    cdef Py_ssize_t x
    cdef int32_t multiple
    for x in range(count):
        multiple = <int32_t>load(<const uint32_t*>line, x * step)
        store(out, x * out_step, place_of(multiple, grid, sizeof(word)).bits)


cdef void multiply_all(Pixels stored, Grid grid, Pixels target) noexcept nogil:
    cdef Py_ssize_t step = stored.across, out_step = target.across, count = target.width, y, c
    cdef double unit = ldexp(1, grid.exponent), origin = <double><int64_t>grid.origin
    cdef const char* line
    cdef char* out
    for y in range(target.height):
        for c in range(target.channels):
            line, out = line_of(&stored, y, c), line_of(&target, y, c)
            if grid.plain and target.size == 4:
                multiply_plain[float](line, step, count, 0, <float>unit, out, out_step)
            elif grid.plain:
                multiply_plain[double](line, step, count, origin, unit, out, out_step)
            elif target.size == 2:
                multiply_line(line, step, count, grid, <uint16_t*>out, out_step)
            elif target.size == 4:
                multiply_line(line, step, count, grid, <uint32_t*>out, out_step)
            else:
                multiply_line(line, step, count, grid, <uint64_t*>out, out_step)


def multiply(multiples, int exponent, origin, out):
    """Fills `out` with the samples that lie on the multiples."""
    cdef Pixels target = words_of(out, True)
    cdef Pixels stored = beside(&target, multiples, 4, False)
    cdef Grid grid = grid_of(out.dtype, exponent, origin)
    with nogil:
        multiply_all(stored, grid, target)
