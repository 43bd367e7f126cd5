# A sweep: the columns of one parity, in one row of each of a band's sections.
#
# It is held as a list of spans. A span is a block, or two side by side, and takes one beat.

from libc.stdint cimport uint8_t

from base.sizes cimport BLOCK_HEIGHT, BLOCK_WIDTH, extent
from base.vector cimport b_before, v_and, v_load, v_store, vec
from entropy.bands cimport Band, Node, node_index, place
from entropy.range_coder cimport LANES

cdef struct Span:
    # By parity: a mask of the lanes that have a coefficient to code, what the parent band adds to
    # their contexts in the current row, and those contexts but for the row's other parity.
    uint8_t live[2][LANES]
    uint8_t inherited[2][LANES]
    uint8_t totals[2][LANES]
    uint8_t minus_probabilities[LANES]  # for the current sweep, in 256ths
    Py_ssize_t start, parent_start  # its place and its parents', less those of the sweep
    Py_ssize_t paired  # whether it has a second block
    Py_ssize_t padding  # to whole vectors

cdef struct Sweep:
    const Band* band
    Span* spans
    Span* end
    Py_ssize_t y, start  # in the first section
    int plane, parity


cdef inline void add_span(
    Sweep* sweep, Py_ssize_t top, Py_ssize_t left, Py_ssize_t width
) noexcept nogil:
    cdef Span* span = sweep.end
    cdef const Band* band = sweep.band
    cdef int parity
    cdef vec live
    span.start, span.paired = place(band, top, left), width > BLOCK_WIDTH
    span.parent_start = place(band.above, top >> 1, left >> 1)
    for parity in range(2):
        live = b_before(extent(min(width, band.width - left), parity))
        if band.present != NULL:
            live = v_and(live, v_load(band.present + span.start + place(band, sweep.y, parity)))
        v_store(span.live[parity], live)
    sweep.end += 1


cdef inline void list_spans(Sweep* sweep, bint pairs) noexcept nogil:
    """Covers the significant blocks that row `y` of each section runs through."""
    cdef const Band* band = sweep.band
    cdef const Node* nodes
    cdef Py_ssize_t top = 0, column
    cdef bint paired
    sweep.end = sweep.spans
    while top + sweep.y < band.height:
        nodes = band.nodes + node_index(band, <size_t>(top + sweep.y) // BLOCK_HEIGHT, 0)
        column = 0
        while column < band.columns:
            if nodes[column].significant:
                paired = pairs and nodes[column + 1].significant > 0
                add_span(sweep, top, column * BLOCK_WIDTH, BLOCK_WIDTH << paired)
                column += paired
            column += 1
        top += band.section
