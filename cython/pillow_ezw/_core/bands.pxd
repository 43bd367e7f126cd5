# A band as the coder holds it: bytes of magnitude, bytes of context, and a grid of blocks.

from libc.stdint cimport int8_t, int16_t, int32_t, uint8_t, uint16_t, uint32_t
from libc.string cimport memcpy, memset

from pillow_ezw._core.curves cimport Curves

cdef enum:
    BLOCK_WIDTH = 32
    BLOCK_HEIGHT = 8
    MARGIN = 2  # rows of zeros above and below the context arrays
    RELATIVES = 4  # the two sibling bands, and this band of the two channels before
    OUTER_PAIRS = 15  # of neighbours: ten in other rows, the relatives', and the parent
    PAIRS = 18  # with three in the row itself
    SIGN_PAIRS = 6

cdef enum:
    # What `Band.signs` holds.
    MINUS = 0
    NO_SIGN = 1
    PLUS = 2

cdef struct Model:
    # By column parity. The curves are by plane (0, 1, higher) and by the bits known (0, 1, more).
    uint8_t weights[2][2 * PAIRS]
    int8_t sign_weights[2][2 * SIGN_PAIRS]
    uint8_t curves[3][3][16]

cdef struct Node:
    # Rounds count down, and are stored plus one: 0 is never. `awake` is when the block or any
    # under it became significant, and `significant` when the block itself did.
    uint8_t awake, significant

cdef struct Band:
    Py_ssize_t height, width, stride
    Py_ssize_t rows, columns  # of blocks
    int level, tier
    int shift  # plane = round - shift
    int planes  # 16 or 32
    bint signed_contexts
    const Model* model
    Curves* curves  # by plane; shared by the bands of one level and channel
    # `known` is 0, or min(2 * k + 1, 15) for a magnitude whose planes so far make k.
    uint8_t* known
    uint8_t* signs
    uint8_t* slices[4]  # the magnitudes, a byte at a time; only valid in significant blocks
    uint8_t* negative  # for the encoder, 1 where a coefficient is
    Node* nodes  # as coded so far, with a border of one all round
    Node* truth  # for the encoder, as they will be
    Band* parent
    Band* elder  # the band before this one in its level
    # The relatives' `known`, and last the parent's. An absent one is a row of zeros, with stride 0.
    const uint8_t* relatives[RELATIVES + 1]
    Py_ssize_t relative_strides[RELATIVES + 1]
    Py_ssize_t awake, significant  # counts of blocks
    # The planes above `plane` are complete, and `plane` is as well in the first `done` rows.
    int plane
    Py_ssize_t done
    # Where the coefficients are.
    char* samples
    Py_ssize_t sample_stride

ctypedef fused sample:
    int16_t
    int32_t


cdef inline Py_ssize_t node_index(
    const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return (row + 1) * (band.columns + 2) + column + 1


cdef inline Py_ssize_t parent_index(
    const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return node_index(
        band.parent, min(row >> 1, band.parent.rows - 1), min(column >> 1, band.parent.columns - 1))


cdef inline void clear_block(
    Band* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Readies the magnitudes of a block whose highest plane is `plane`."""
    cdef Py_ssize_t y
    cdef int k
    for k in range((plane >> 3) + 1):
        for y in range(row * BLOCK_HEIGHT, min(band.height, (row + 1) * BLOCK_HEIGHT)):
            memset(band.slices[k] + y * band.stride + column * BLOCK_WIDTH, 0, BLOCK_WIDTH)


cdef inline int take_block(
    Band* band, const sample* source, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """Splits a block's coefficients into bytes. Returns the bits of its largest magnitude."""
    cdef sample values[BLOCK_HEIGHT][BLOCK_WIDTH]
    cdef sample magnitudes[BLOCK_HEIGHT][BLOCK_WIDTH]
    cdef uint8_t line[BLOCK_WIDTH]
    cdef sample union = 0
    cdef Py_ssize_t top = row * BLOCK_HEIGHT, left = column * BLOCK_WIDTH, y, x
    cdef Py_ssize_t height = min(BLOCK_HEIGHT, band.height - top), width = band.width - left
    cdef Py_ssize_t corner = top * band.stride + left
    cdef uint32_t largest
    cdef int bits = 0, k
    for y in range(height):
        source = <sample*>(band.samples + (top + y) * band.sample_stride) + left
        if width >= BLOCK_WIDTH:
            memcpy(values[y], source, BLOCK_WIDTH * sizeof(sample))
        else:
            memset(values[y], 0, BLOCK_WIDTH * sizeof(sample))
            memcpy(values[y], source, width * sizeof(sample))
    for x in range(height * BLOCK_WIDTH):
        (<sample*>magnitudes)[x] = max((<sample*>values)[x], <sample>-(<sample*>values)[x])
        union |= (<sample*>magnitudes)[x]
    largest = <uint16_t>union if sample is int16_t else <uint32_t>union
    while largest:
        bits, largest = bits + 1, largest >> 1
    for k in range((bits + 7) >> 3):
        for y in range(height):
            for x in range(BLOCK_WIDTH):
                line[x] = <uint8_t>(magnitudes[y][x] >> 8 * k)
            memcpy(band.slices[k] + corner + y * band.stride, line, BLOCK_WIDTH)
    for y in range(height if bits else 0):
        for x in range(BLOCK_WIDTH):
            line[x] = values[y][x] < 0
        memcpy(band.negative + corner + y * band.stride, line, BLOCK_WIDTH)
    return bits


cdef inline void give_block(
    const Band* band, sample* target, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    """Joins a block's bytes into coefficients, leaving out the bits of an unfinished row."""
    cdef sample values[BLOCK_WIDTH]
    cdef sample mask
    cdef int round = band.nodes[node_index(band, row, column)].significant - 1, k
    cdef Py_ssize_t left = column * BLOCK_WIDTH, width = min(BLOCK_WIDTH, band.width - left), y, x
    cdef const uint8_t* line
    for y in range(row * BLOCK_HEIGHT, min(band.height, (row + 1) * BLOCK_HEIGHT)):
        memset(values, 0, sizeof(values))
        if round >= 0:
            for k in range((round - band.shift) >> 3, -1, -1):
                line = band.slices[k] + y * band.stride + left
                for x in range(BLOCK_WIDTH):
                    values[x] = <sample>(<uint32_t>values[x] << 8 | line[x])
            mask = -1 if y < band.done else <sample>~(<uint32_t>1 << band.plane)
            line = band.signs + y * band.stride + left
            for x in range(BLOCK_WIDTH):
                values[x] &= mask
                values[x] = -values[x] if line[x] == MINUS else values[x]
        target = <sample*>(band.samples + y * band.sample_stride) + left
        if width == BLOCK_WIDTH:
            memcpy(target, values, sizeof(values))
        else:
            memcpy(target, values, width * sizeof(sample))
