# A network as the kernel holds it.
#
# Its *values* are the taps and then each layer's units. Each has a *place*: the taps are padded to
# an even number and each layer to a multiple of four, with values that no weight reads.

from libc.stdint cimport int16_t, int32_t, uint8_t

cdef enum:
    RELU
    MAGNITUDE
    GATE

cdef enum:
    MAX_LAYERS = 16  # hidden ones
    MAX_UNITS = 256  # in all of them
    MAX_PLACES = 256 + MAX_UNITS + 4 * MAX_LAYERS + 4
    MACS_A_TAP = 12  # so many multiply-adds count as one tap of work

cdef struct Layer:
    int activation, units, shift
    int first, count  # the values that it reads
    int start, span  # the same as places, widened to even numbers
    int place  # of its first unit
    int weights  # where they begin: `span` for each unit

cdef struct Network:
    # It begins an allocation of `size` bytes, which goes on with the weights. Then come the
    # `stored` bytes that its step has in a header.
    int size, stored
    int depth  # the hidden layers; `layers[depth]` is the read-out
    int macs  # multiply-adds for a sample, with the padding
    int limit  # no sum passes 31 bits if no value's magnitude passes this, which is under 2**15 - 1
    int trained  # its number in the table, or -1
    bint swaps
    # A `relative` network's prediction follows a constant that is added to the taps in the first
    # one's channel, and ignores one in any other. A tap's anchor is the first in its channel.
    bint relative
    uint8_t anchors[256 + 1]
    Layer layers[MAX_LAYERS + 1]
    int32_t biases[MAX_PLACES]  # with the half that rounds


cdef inline int16_t* weights_of(const Network* network, const Layer* layer) noexcept nogil:
    return <int16_t*>(network + 1) + layer.weights


cdef inline uint8_t* stored_bytes(const Network* network) noexcept nogil:
    return <uint8_t*>network + network.size - network.stored


cdef inline int place_of(const Network* network, int taps, int value) noexcept nogil:
    cdef const Layer* layer = &network.layers[0]
    if value < taps:
        return value
    value -= taps
    while value >= layer.units:
        value -= layer.units
        layer += 1
    return layer.place + value
