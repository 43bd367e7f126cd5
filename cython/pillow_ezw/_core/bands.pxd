# A band as the coder holds it: bytes of magnitude, bytes of context, and a grid of blocks.
#
# A row holds its even columns and then its odd ones, so that a vector covers one parity.

from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memset

from pillow_ezw._core.curves cimport Curves

cdef enum:
    MARGIN = 3  # rows of zeros that contexts reach above and below a band
    SIGN_TERMS = 6

cdef enum:
    # The terms of a context. A band skips those from SIBLINGS to RING, or either of the last two,
    # if they have no weight.
    ACROSS
    DOWN
    CHANNELS
    PARENT
    SIBLINGS  # two terms
    RING = SIBLINGS + 2
    UNCLES
    FAR
    TERMS

cdef enum:
    # What `Band.signs` holds.
    MINUS = 0
    NO_SIGN = 1
    PLUS = 2

cdef struct Model:
    # By column parity. The curves are by plane (0, 1, higher) and by the bits known (0, 1, more).
    uint8_t weights[2][TERMS]
    int8_t sign_weights[2][SIGN_TERMS]
    uint8_t curves[3][3][16]

cdef struct Node:
    # Rounds count down, and are stored plus one: 0 is never. `awake` is when the block or any
    # under it became significant, and `significant` when the block itself did.
    uint8_t awake, significant

cdef struct Band:
    Py_ssize_t height, width, stride
    Py_ssize_t rows, columns  # of blocks
    Py_ssize_t section  # its height
    int level, phase, resolution
    int shift  # plane = round - shift
    int planes  # 16 or 32
    bint middle_contexts, uncle_contexts, far_contexts, signed_contexts
    const Model* model
    Curves* curves  # by plane; shared by the bands of one level and channel
    # `known` is 0, or min(2 * k + 1, 15) for a magnitude whose planes so far make k.
    uint8_t* known
    uint8_t* signs
    uint8_t* slices[4]  # the magnitudes, a byte at a time; the encoder has only significant blocks
    int slice_count
    uint8_t* negative  # for the encoder, a mask
    uint8_t* present  # a mask of the coefficients that lie in no hole; NULL if there are no holes
    Node* nodes  # as coded so far, with a border of one all round
    Node* truth  # for the encoder, as they will be
    Band* parent
    Band* above  # the parent, or else the band itself
    Band* elder  # the band before this one in its level
    # The two other bands of its level and channel, and this band of the two channels before.
    Band* siblings[2]
    Band* channels[2]
    Py_ssize_t awake, significant  # counts of blocks
    # The planes above `plane` are complete, and so is `plane` in each section's first `done` rows.
    int plane
    Py_ssize_t done
    Py_ssize_t spent  # the bytes that the decoder took for it
    # Where the coefficients are.
    char* samples
    Py_ssize_t sample_stride  # in samples


cdef inline void set_model(Band* band, const Model* model) noexcept nogil:
    cdef int parity, k
    band.model = model
    for parity in range(2):
        for k in range(SIBLINGS, UNCLES):
            band.middle_contexts |= model.weights[parity][k] != 0
        band.uncle_contexts |= model.weights[parity][UNCLES] != 0
        band.far_contexts |= model.weights[parity][FAR] != 0
        for k in range(SIGN_TERMS):
            band.signed_contexts |= model.sign_weights[parity][k] != 0


cdef inline Py_ssize_t place(const Band* band, Py_ssize_t y, Py_ssize_t x) noexcept nogil:
    """Where a coefficient lies in the band's arrays. Each half of a row ends in 16 zeros."""
    return y * band.stride + (x & 1) * (band.stride >> 1) + (x >> 1)


cdef inline Py_ssize_t node_index(
    const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return (row + 1) * (band.columns + 2) + column + 1


cdef inline Py_ssize_t parent_index(
    const Band* band, Py_ssize_t row, Py_ssize_t column
) noexcept nogil:
    return node_index(
        band.parent, min(row >> 1, band.parent.rows - 1), min(column >> 1, band.parent.columns - 1))


cdef inline void open_band(Band* band, int plane, bint decoding) noexcept nogil:
    """Readies the signs and magnitudes of a band whose first one is in `plane`."""
    cdef int k
    if decoding or band.signed_contexts:
        memset(band.signs - (MARGIN + 1) * band.stride, NO_SIGN,
               (band.height + 2 * MARGIN + 2) * band.stride)
    band.slice_count = (plane >> 3) + 1
    for k in range(band.slice_count if decoding else 0):
        memset(band.slices[k], 0, band.height * band.stride)
