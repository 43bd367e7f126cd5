# A band as the coder holds it: bytes of magnitude, bytes of context, and a grid of blocks.

from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memset

from pillow_ezw._core.curves cimport Curves

cdef enum:
    BLOCK_WIDTH = 32
    BLOCK_HEIGHT = 8
    MARGIN = 3  # rows of zeros that contexts reach above and below a band
    RELATIVES = 4  # the two sibling bands, and this band of the two channels before
    # A context's weights, in pairs.
    ROW_PAIRS = 0  # two, in the row itself
    NEAR_PAIRS = 2  # four, in the rows one and two away
    RELATED_PAIRS = 6  # three for the relatives, and one for the parent
    FAR_PAIRS = 10  # three further out
    PAIRS = 13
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
    bint far_contexts, signed_contexts  # whether the model has any such weight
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
    Py_ssize_t sample_stride  # in samples


cdef inline Py_ssize_t node_index(
    const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return (row + 1) * (band.columns + 2) + column + 1


cdef inline Py_ssize_t parent_index(
    const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return node_index(
        band.parent, min(row >> 1, band.parent.rows - 1), min(column >> 1, band.parent.columns - 1))


cdef inline void clear_signs(Band* band) noexcept nogil:
    memset(band.signs - (MARGIN + 1) * band.stride, NO_SIGN,
           (band.height + 2 * MARGIN + 2) * band.stride)


cdef inline void clear_block(
    Band* band, Py_ssize_t row, Py_ssize_t column, int plane
) noexcept nogil:
    """Readies the magnitudes of a block whose highest plane is `plane`."""
    cdef Py_ssize_t y
    cdef int k
    for k in range((plane >> 3) + 1):
        for y in range(row * BLOCK_HEIGHT, min(band.height, (row + 1) * BLOCK_HEIGHT)):
            memset(band.slices[k] + y * band.stride + column * BLOCK_WIDTH, 0, BLOCK_WIDTH)
