"""Sends samples through a table."""

from libc.stdint cimport uint8_t, uint16_t, uint32_t

from base.arrays cimport Pixels, at, line_of, narrow_pixels, pattern, pixels_of

ctypedef fused entry:
    uint8_t
    uint16_t
    uint32_t


cdef inline void look_up(
    const pattern* line, Py_ssize_t step, const entry* table, Py_ssize_t last, char* out,
    Py_ssize_t out_step, Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        (<entry*>(out + x * out_step))[0] = table[min(at(line, x * step), last)]


cdef inline void translate_all(
    const Pixels* old, const entry* table, Py_ssize_t last, const Pixels* new
) noexcept nogil:
    cdef Py_ssize_t y, c, step = old.across, out_step = new.across
    cdef char* out
    for y in range(old.height):
        for c in range(old.channels):
            out = line_of(new, y, c)
            if old.size == 1:
                look_up(<uint8_t*>line_of(old, y, c), step, table, last, out, out_step, old.width)
            else:
                look_up(<uint16_t*>line_of(old, y, c), step, table, last, out, out_step, old.width)


def translate(samples, table, out):
    """`out[...] = table[samples]`, for samples of 8 or 16 bits that count as unsigned.

    The last entry serves all beyond it. `table` is (1, entries, 1), of the type of `out`.
    """
    cdef Pixels old = narrow_pixels(samples), new = pixels_of(out, True)
    cdef Pixels entries = pixels_of(table, False)
    if not (
        old.height == new.height and old.width == new.width and old.channels == new.channels
        and entries.height * entries.channels and entries.width and entries.type == new.type
        and (entries.across == new.size or entries.width == 1)
    ):
        raise ValueError("the table does not match the samples")
    with nogil:
        if new.size == 1:
            translate_all(&old, <uint8_t*>entries.data, entries.width - 1, &new)
        elif new.size == 2:
            translate_all(&old, <uint16_t*>entries.data, entries.width - 1, &new)
        else:
            translate_all(&old, <uint32_t*>entries.data, entries.width - 1, &new)
