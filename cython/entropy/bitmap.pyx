"""Codes planes of bits with an adaptive binary arithmetic coder.

A bit's context is ten neighbours in its plane and three in the plane before. Where all around a
run of eight bits is uniform, one symbol says that the run is too, so only outlines take time.
"""

from cpython.bytes cimport PyBytes_FromStringAndSize
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc, realloc
from libc.string cimport memcpy, memset

cdef enum:
    RUN = 8
    BORDER = 2
    MAX_COUNT = 63  # the count at which a context adapts most slowly

cdef uint8_t SHIFTS[MAX_COUNT + 2]
SHIFTS[:] = [count.bit_length() for count in range(<int>MAX_COUNT + 2)]

cdef struct Context:
    uint16_t probability  # of a one, in 65536ths
    uint16_t count

cdef struct Model:
    Context full[1 << 13]
    Context near[1 << 5]  # fewer neighbours, from which a new full context starts
    Context runs[4]

cdef struct BinaryCoder:
    uint32_t low, high, value
    uint8_t* data
    Py_ssize_t position, size

cdef struct Rows:
    # With a border. `same` and `below` are rows of the plane before.
    uint8_t* two_up
    uint8_t* up
    uint8_t* own
    uint8_t* same
    uint8_t* below


cdef inline uint32_t next_byte(BinaryCoder* coder) noexcept nogil:
    coder.position += 1
    return coder.data[coder.position - 1] if coder.position <= coder.size else 0


cdef inline int code(
    BinaryCoder* coder, uint32_t probability, int bit, bint decoding
) noexcept nogil:
    cdef uint32_t middle = coder.low + (<uint64_t>(coder.high - coder.low) * probability >> 16)
    if decoding:
        bit = coder.value <= middle
    coder.low, coder.high = coder.low if bit else middle + 1, middle if bit else coder.high
    while (coder.low ^ coder.high) >> 24 == 0:
        if decoding:
            coder.value = coder.value << 8 | next_byte(coder)
        else:
            coder.data[coder.position] = coder.low >> 24
            coder.position += 1
        coder.low, coder.high = coder.low << 8, coder.high << 8 | 255
    return bit


cdef inline void adapt(Context* context, int bit) noexcept nogil:
    """Moves by a half at first, and by half as much each time that the count has doubled."""
    cdef int count = context.count + 1, old = context.probability, shift = SHIFTS[count]
    context.count = min(count, MAX_COUNT)
    context.probability = old + ((65535 - old) >> shift & -bit) - (old >> shift & bit - 1)


cdef inline void code_bits(
    BinaryCoder* shared, Model* model, Rows rows, Py_ssize_t start, Py_ssize_t stop, bint decoding
) noexcept nogil:
    """Each row's neighbours slide through a register, the rightmost in its lowest bit."""
    cdef BinaryCoder coder = shared[0]  # which a store to a row could otherwise be taken to change
    cdef Py_ssize_t x = start
    cdef int own = rows.own[x - 2] << 1 | rows.own[x - 1], same = rows.same[x], bit
    cdef int up = rows.up[x - 2] << 3 | rows.up[x - 1] << 2 | rows.up[x] << 1 | rows.up[x + 1]
    cdef int two_up = rows.two_up[x - 1] << 1 | rows.two_up[x]
    cdef Context* full
    cdef Context* near
    for x in range(start, stop):
        up, two_up = up << 1 & 31 | rows.up[x + 2], two_up << 1 & 7 | rows.two_up[x + 1]
        same = same << 1 & 3 | rows.same[x + 1]
        full = &model.full[up << 2 | two_up << 7 | same << 10 | rows.below[x] << 12] + own
        near = &model.near[own & 1 | up & 14 | same << 3 & 16]
        if not full.count:
            full.probability, full.count = near.probability, 1
        bit = rows.own[x] = code(&coder, full.probability, rows.own[x], decoding)
        own = own << 1 & 3 | bit
        if full.count < MAX_COUNT:
            adapt(near, bit)
        adapt(full, bit)
    shared[0] = coder


cdef inline uint64_t eight(const uint8_t* bits) noexcept nogil:
    cdef uint64_t word
    memcpy(&word, bits, RUN)
    return word


cdef inline void code_row(
    BinaryCoder* coder, Model* model, Rows rows, Py_ssize_t width, bint decoding
) noexcept nogil:
    """The rows are padded to whole runs, with bits that are like those outside."""
    cdef uint64_t ones = 0x0101010101010101ULL, run
    cdef Context* context
    cdef Py_ssize_t x
    cdef int left, before, whole
    for x in range(0, width, 8):
        left, before, whole = rows.own[x - 1], rows.same[x], False
        run = ones * left
        if (
            eight(rows.up + x - BORDER) == run and eight(rows.up + x + BORDER) == run
            and eight(rows.same + x) == ones * before
        ):
            context = &model.runs[left | before << 1]
            whole = code(coder, context.probability, eight(rows.own + x) == run, decoding)
            adapt(context, whole)
        if whole:  # a run that reaches the padding is like it, as the row above it is
            memcpy(rows.own + x, &run, RUN)
        else:
            code_bits(coder, model, rows, x, min(x + RUN, width), decoding)


cdef inline bint reserve(BinaryCoder* coder, Py_ssize_t symbols) noexcept nogil:
    """A symbol writes at most four bytes. False if memory ran out."""
    cdef Py_ssize_t size = coder.position + 4 * symbols + 4
    cdef void* grown
    if size > coder.size:
        grown = realloc(coder.data, 2 * size)
        if grown == NULL:
            return False
        coder.data, coder.size = <uint8_t*>grown, 2 * size
    return True


cdef inline bint code_planes(
    BinaryCoder* coder, Model* model, uint8_t* memory, uint8_t* bits, Py_ssize_t planes,
    Py_ssize_t height, Py_ssize_t width, bint decoding,
) noexcept nogil:
    """`memory` is for five rows. All that lies outside the planes is like their first bit."""
    cdef Py_ssize_t stride = width + RUN + 2 * BORDER, plane, y
    cdef uint8_t* first = memory + BORDER
    cdef Rows rows = Rows(
        first, first + stride, first + 2 * stride, first + 3 * stride, first + 4 * stride)
    cdef uint8_t* line = bits
    cdef int outside
    if not (decoding or reserve(coder, 1)):
        return False
    outside = code(coder, 1 << 15, bits[0] != 0, decoding)
    for plane in range(planes):
        memset(memory, outside, 5 * stride)
        for y in range(height):
            if plane:
                copy_bits(rows.same, line - height * width, width)
                if y + 1 < height:
                    copy_bits(rows.below, line - height * width + width, width)
                else:
                    memset(rows.below, outside, width)
            if not decoding:
                copy_bits(rows.own, line, width)
                if not reserve(coder, 2 * width):
                    return False
            code_row(coder, model, rows, width, decoding)
            if decoding:
                memcpy(line, rows.own, width)
            rows.two_up, rows.up, rows.own = rows.up, rows.own, rows.two_up
            line += width
    return True


cdef inline void copy_bits(uint8_t* target, const uint8_t* source, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t x
    for x in range(count):
        target[x] = source[x] != 0


cdef int run(
    BinaryCoder* coder, uint8_t* first, Py_ssize_t planes, Py_ssize_t height, Py_ssize_t width,
    bint decoding,
) except -1:
    cdef Model* model
    cdef uint8_t* memory
    cdef bint done = False
    cdef int k
    if planes < 1 or height < 1 or width < 1:
        raise ValueError("there are no bits")
    for _ in range(4 if decoding else 0):
        coder.value = coder.value << 8 | next_byte(coder)
    model = <Model*>calloc(1, sizeof(Model))
    memory = <uint8_t*>malloc(5 * (width + RUN + 2 * BORDER))
    if model != NULL and memory != NULL:
        for k in range(1 << 5):
            model.near[k].probability = model.runs[k & 3].probability = 1 << 15
        with nogil:
            if decoding:  # each is compiled apart
                done = code_planes(coder, model, memory, first, planes, height, width, True)
            else:
                done = code_planes(coder, model, memory, first, planes, height, width, False)
    free(model)
    free(memory)
    if not done:
        raise MemoryError
    return 0


def encode(const uint8_t[:, :, ::1] bits):
    """The stream for (planes, height, width) bytes, of which any but 0 is a one."""
    cdef BinaryCoder coder = BinaryCoder(0, 0xFFFFFFFFU, 0, NULL, 0, 0)
    try:
        run(&coder, <uint8_t*>&bits[0, 0, 0], bits.shape[0], bits.shape[1], bits.shape[2], False)
        coder.data[coder.position] = (coder.low >> 24) + 1
        return PyBytes_FromStringAndSize(<char*>coder.data, coder.position + 1)
    finally:
        free(coder.data)


def decode(bytes stream, uint8_t[:, :, ::1] bits):
    """Fills `bits` with 0 and 1. Any stream decodes: zeros follow its end."""
    cdef BinaryCoder coder = BinaryCoder(0, 0xFFFFFFFFU, 0, <uint8_t*><char*>stream, 0, len(stream))
    run(&coder, &bits[0, 0, 0], bits.shape[0], bits.shape[1], bits.shape[2], True)


def decode_sums(bytes stream, uint8_t planes, uint8_t[:, ::1] sums):
    """Fills `sums` with the number of planes that have a one."""
    cdef BinaryCoder coder = BinaryCoder(0, 0xFFFFFFFFU, 0, <uint8_t*><char*>stream, 0, len(stream))
    cdef Py_ssize_t size = sums.shape[0] * sums.shape[1], plane, at
    cdef bytearray memory = bytearray(planes * size)
    cdef uint8_t* bits = memory
    cdef uint8_t* out = &sums[0, 0]
    run(&coder, bits, planes, sums.shape[0], sums.shape[1], True)
    memset(out, 0, size)
    for plane in range(planes):
        for at in range(size):
            out[at] += bits[plane * size + at]
