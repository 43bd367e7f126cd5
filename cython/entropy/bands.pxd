# A band as the coder holds it: bytes of magnitude, bytes of context, and a grid of blocks.
#
# A row holds its even columns and then its odd ones, so that a vector covers one parity.

from libc.stdint cimport int8_t, uint8_t
from libc.string cimport memcpy, memset

from base.sanitiser cimport EZW_SEPARATE_BANDS
from base.sizes cimport BLOCK_HEIGHT, BLOCK_WIDTH, blocks_of, extent, section_height
from entropy.curves cimport Curves
from entropy.pool cimport Pool, allocate, claim, in_lines

cdef enum:
    MARGIN = 3  # rows of zeros that contexts reach above and below a band
    SIGN_TERMS = 6
    STEPS = 8  # of worth, in a round
    SIGN_BIT = 128  # in the first slice; it is set for a minus

cdef enum:
    # The terms of a context. A band skips those from SIBLINGS to RING, or either of the last two,
    # if they have no weight.
    ACROSS
    DOWN
    CHANNELS
    PARENT
    SIBLINGS  # two terms
    RING = SIBLINGS + 2
    PARENT_SIDES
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
    # Rounds count down, and are stored plus one: 0 is never. `active` is when the block or any
    # under it became significant, and `significant` when the block itself did.
    uint8_t active, significant

cdef struct Band:
    Py_ssize_t height, width, stride
    Py_ssize_t rows, columns  # of blocks
    Py_ssize_t section  # its height
    int level, channel, phase, resolution
    int shift, step  # plane = round - shift, and it comes at this step of the round
    int planes  # 16 or 32
    bint middle_contexts, parent_side_contexts, far_contexts, signed_contexts
    # If its step swaps ones: the probability of a minus in plane 0, by that of a one. Else NULL.
    const uint8_t* sign_curve
    const Model* model
    Curves* curves  # by plane; shared by the bands of one level and channel
    Pool* pool  # of the next three, which are NULL until they are needed
    # `known` is 0, or min(2 * k + 1, 15) for a magnitude whose planes so far make k.
    uint8_t* known
    uint8_t* signs  # only for `signed_contexts`
    # The sign and seven planes of the magnitudes, and then eight at a time. The encoder fills only
    # those that a block reaches.
    uint8_t* slices[5]
    int slice_count
    uint8_t* present  # a mask of the coefficients that lie in no hole; NULL if there are no holes
    Node* nodes  # as coded so far, with a border of one all round
    Node* final  # for the encoder, as they will be
    Band* parent
    Band* above  # the parent, or else the band itself
    Band* previous  # the band before this one in its level
    # The two other bands of its level and channel, and this band of the two channels before.
    Band* siblings[2]
    Band* channels[2]
    Py_ssize_t active, significant  # counts of blocks
    # The planes above `plane` are complete, and so is `plane` in each section's first `done` rows.
    int plane
    Py_ssize_t done
    Py_ssize_t spent  # the bytes that the decoder took for it
    # Where the coefficients are; and for the sanitiser, which gets a copy, where they came from.
    char* samples
    char* original
    Py_ssize_t sample_stride, original_stride  # in bytes


cdef inline bint set_size(Band* band, Py_ssize_t height, Py_ssize_t width) noexcept nogil:
    """From that of its level, after its phase and planes are set. False if the band is empty."""
    band.height, band.width = extent(height, band.phase >> 1), extent(width, band.phase & 1)
    if not (band.height and band.width):
        return False
    band.stride = blocks_of(extent(width, 0) + BLOCK_WIDTH, 2 * BLOCK_WIDTH) * 2 * BLOCK_WIDTH
    band.rows = blocks_of(band.height, BLOCK_HEIGHT)
    band.columns = blocks_of(band.width, BLOCK_WIDTH)
    band.section, band.plane = section_height(band.height, band.width), band.planes - 1
    return True


cdef inline void relate_band(Band* band, int to_parent) noexcept nogil:
    """Finds the bands that give this one context, in an array by level, channel and phase.

    `to_parent` is the distance between levels there, or 0 in the coarsest.
    """
    cdef int phase = band.phase, k
    cdef Band* sibling
    for k in range(2):
        sibling = band - phase + (phase + k) % 3 + 1
        band.siblings[k] = sibling if phase and sibling.rows else NULL
        band.channels[k] = band - 4 * (k + 1) if band.channel > k else NULL
    if to_parent and band[to_parent].rows:
        band.parent = band + to_parent
    band.above = band.parent if band.parent != NULL else band
    band.previous = band - 1 if phase > 1 else band.channels[0]


cdef inline void set_model(Band* band, const Model* model) noexcept nogil:
    cdef int parity, k
    band.model = model
    for parity in range(2):
        for k in range(SIBLINGS, PARENT_SIDES):
            band.middle_contexts |= model.weights[parity][k] != 0
        band.parent_side_contexts |= model.weights[parity][PARENT_SIDES] != 0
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


cdef inline int slice_of(int plane) noexcept nogil:
    return plane + 1 >> 3


cdef inline int first_plane(int slice) noexcept nogil:
    return max(0, 8 * slice - 1)


cdef inline int bit_of(int plane) noexcept nogil:
    return 1 << plane - first_plane(slice_of(plane))


cdef inline Py_ssize_t raster_stride(const Band* band) noexcept nogil:
    """A raster has a byte for each coefficient of whole blocks, in order, and a border of two."""
    return (band.columns + 1) * BLOCK_WIDTH


cdef inline Py_ssize_t raster_place(const Band* band, Py_ssize_t y, Py_ssize_t x) noexcept nogil:
    return (y + 2) * raster_stride(band) + x + BLOCK_WIDTH


cdef inline Py_ssize_t raster_size(const Band* band) noexcept nogil:
    return raster_place(band, band.rows * BLOCK_HEIGHT + 2, 0)


cdef inline Py_ssize_t context_size(const Band* band) noexcept nogil:
    """A row more on each side, for the loads that start or end beyond the margin's rows."""
    return (band.height + 2 * MARGIN + 2) * band.stride


cdef inline Py_ssize_t nodes_size(const Band* band) noexcept nogil:
    return (band.rows + 2) * (band.columns + 2) * sizeof(Node)


cdef inline Py_ssize_t most_claimed(const Band* band, bint holes) noexcept nogil:
    """All that a band may come to claim of its pool."""
    cdef int arrays = 1 + band.signed_contexts + holes + slice_of(band.planes - 1) + 1
    return (arrays * context_size(band) + 2 * in_lines(nodes_size(band))
            + in_lines(band.planes * sizeof(Curves)))


cdef inline uint8_t* filled(Pool* pool, Py_ssize_t size, int value) noexcept nogil:
    return <uint8_t*>memset(claim(pool, size), value, size)


cdef inline void isolate_samples(Band* band) noexcept nogil:
    """For the sanitiser, moves the coefficients into an allocation of just their size."""
    cdef Py_ssize_t size = band.width * (band.planes >> 3), y
    cdef char* own = <char*>allocate(band.pool, band.height * size) if EZW_SEPARATE_BANDS else NULL
    if own != NULL:
        band.original, band.original_stride = band.samples, band.sample_stride
        band.samples, band.sample_stride = own, size
        for y in range(band.height):
            memcpy(own + y * size, band.original + y * band.original_stride, size)


cdef inline void restore_samples(const Band* band) noexcept nogil:
    """Copies the coefficients back after `isolate_samples`."""
    cdef Py_ssize_t size = band.sample_stride, y
    for y in range(band.height if EZW_SEPARATE_BANDS and band.original != NULL else 0):
        memcpy(band.original + y * band.original_stride, band.samples + y * size, size)


cdef inline void mark_present(
    Band* band, const uint8_t* holes, const Py_ssize_t* strides
) noexcept nogil:
    """`holes` are those of the band's channel, for each pixel of the group."""
    cdef Py_ssize_t down = strides[0] * (1 << band.level), across = strides[1] * (1 << band.level)
    cdef Py_ssize_t y, x
    cdef const uint8_t* hole
    cdef uint8_t* present
    cdef int parity
    band.present = filled(band.pool, (band.height + 1) * band.stride, 0)
    for y in range(band.height):
        for parity in range(min(<Py_ssize_t>2, band.width)):
            hole = holes + (2 * y + (band.phase >> 1)) * down
            hole += (2 * parity + (band.phase & 1)) * across
            present = band.present + place(band, y, parity)
            for x in range(extent(band.width, parity)):
                present[x] = -(hole[4 * x * across] == 0)


cdef inline uint8_t* states_of(Band* band) noexcept nogil:
    if band.known == NULL:
        band.known = filled(band.pool, context_size(band), 0) + (MARGIN + 1) * band.stride
    return band.known


cdef inline void add_slices(Band* band, int plane) noexcept nogil:
    while band.slice_count <= slice_of(plane):
        band.slices[band.slice_count] = claim(band.pool, band.height * band.stride)
        band.slice_count += 1


cdef inline void open_band(Band* band, int plane, bint decoding) noexcept nogil:
    """Prepares the arrays of a band whose first one is in `plane`."""
    cdef int k
    states_of(band)
    if band.signed_contexts:
        band.signs = filled(band.pool, context_size(band), NO_SIGN) + (MARGIN + 1) * band.stride
    add_slices(band, plane)
    for k in range(band.slice_count if decoding else 0):
        memset(band.slices[k], 0, band.height * band.stride)
