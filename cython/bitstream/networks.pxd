# Reads a network step: one whose weights the header lists, or a trained one with its corrections.

from libc.stdint cimport int16_t, int32_t, int64_t, uint8_t
from libc.stdlib cimport abs, calloc, malloc, realloc
from libc.string cimport memcpy, memset

from bitstream.entries cimport (
    CUSTOM, MAX_SHIFT, MAX_WEIGHT, PLANE, SHARED, Entry, Scope, Stencil, Tap, read_taps,
    read_weight, refuse, spend,
)
from bitstream.fields cimport Fields, byte, counted, signed_field, within
from bitstream.layered cimport (
    GATE, MAX_LAYERS, MAX_UNITS, Layer, Network, place_of, stored_bytes, weights_of,
)

cdef enum:
    # In a step's first byte.
    NETWORK = CUSTOM + 16
    NETWORK_MASK = 3 + 8 + 16
    SWAPS = 4
    TRAINED = 32
    BIASED = 4  # in a layer's

cdef enum:
    MAX_BIAS = 1 << 30
    MAX_FRACTION = 4  # bits, in the units of a trained network
    MAX_CORRECTION_BITS = 16


cdef inline int keep_taps(Entry* entry, const Tap* taps, int count) except -1:
    entry.taps = <Tap*>malloc(count * sizeof(Tap))
    if entry.taps == NULL:
        raise MemoryError
    memcpy(entry.taps, taps, count * sizeof(Tap))
    entry.count = count
    return 0


cdef inline int read_shapes(Fields* fields, Network* network, int taps, bint* biased) except -1:
    cdef int values = taps, place = (taps + 1) & ~1, index, flags
    cdef Layer* layer
    network.depth = counted(fields, MAX_LAYERS, "hidden layers in a network")
    for index in range(network.depth + 1):
        layer, flags = network.layers + index, byte(fields)
        layer.activation, biased[index], layer.shift = flags & 3, flags & BIASED, flags >> 3
        layer.units, layer.place, layer.weights = 1, place, network.macs
        if index < network.depth:
            layer.units = within(fields, 1, 1 << 30, "a layer's units")
            if values - taps + layer.units > MAX_UNITS:
                raise OverflowError(f"has a network of more than {<int>MAX_UNITS} units")
        if layer.shift > MAX_SHIFT or layer.activation > (GATE if index < network.depth else 0):
            refuse(f"a network's layer has the shift {layer.shift} and activation {flags & 3}")
        if layer.activation == GATE and not (index and layer.units <= network.layers[0].units):
            refuse("each gate of a network needs a unit of its first layer")
        layer.first = within(fields, 0, values - 1, "a layer's first input")
        layer.count = within(fields, 1, values - layer.first, "a layer's inputs")
        layer.start = place_of(network, taps, layer.first) & ~1
        layer.span = (place_of(network, taps, layer.first + layer.count - 1) + 2 & ~1) - layer.start
        values, place = values + layer.units, place + (layer.units + 3 & ~3)
        network.macs += layer.span * (place - layer.place if index < network.depth else 1)
    return 0


cdef inline int read_layer(
    Fields* fields, Network* network, const Layer* layer, int taps, bint biased
) except -1:
    cdef int16_t* weights = weights_of(network, layer) - layer.start
    cdef int64_t bias
    cdef int unit, value
    for unit in range(layer.units):
        for value in range(layer.first, layer.first + layer.count):
            read_weight(fields, weights + unit * layer.span + place_of(network, taps, value))
        bias = signed_field(fields) if biased else 0
        if not -MAX_BIAS <= bias <= MAX_BIAS:
            refuse("a network's biases are at most 2**30 in magnitude")
        network.biases[layer.place + unit] = <int32_t>bias + ((1 << layer.shift) >> 1)
    return 0


cdef inline int read_listed(Fields* fields, Entry* entry, int flags, Scope* scope) except -1:
    cdef bint biased[MAX_LAYERS + 1]
    cdef Stencil stencil
    cdef Network shape
    cdef int index
    read_taps(fields, &stencil, flags, entry.phase)
    if not stencil.count:
        refuse("a network has no taps")
    keep_taps(entry, stencil.taps, stencil.count)
    memset(&shape, 0, sizeof(shape))
    read_shapes(fields, &shape, entry.count, biased)
    spend(scope, shape.macs + sizeof(Network) // 2)
    shape.size, shape.trained = sizeof(Network) + 2 * shape.macs, -1
    entry.network = <Network*>calloc(shape.size, 1)
    if entry.network == NULL:
        raise MemoryError
    entry.network[0] = shape
    for index in range(shape.depth + 1):
        read_layer(fields, entry.network, shape.layers + index, entry.count, biased[index])
    return 0


cdef struct Bits:
    Fields* fields
    int held, count


cdef inline int read_bit(Bits* bits) except -1:
    if not bits.count:
        bits.held, bits.count = byte(bits.fields), 8
    bits.count -= 1
    return bits.held >> bits.count & 1


cdef inline int read_correction(Bits* bits, int order) except? -99999:
    """An Exp-Golomb code."""
    cdef int length = order, value = 1
    while length <= MAX_CORRECTION_BITS and not read_bit(bits):
        length += 1
    if length > MAX_CORRECTION_BITS:
        refuse("a network's correction is too long")
    for _ in range(length):
        value = 2 * value + read_bit(bits)
    value -= 1 << order
    return (value >> 1) ^ -(value & 1)


cdef inline int correct(Fields* fields, Network* network, int taps, int fraction) except -1:
    """The read-out's weights are those of the taps, and of the units after the first layer."""
    cdef Layer* readout = network.layers + network.depth
    cdef int16_t* weights = weights_of(network, readout)
    cdef int64_t scale = within(fields, 0, MAX_WEIGHT, "the step of a network's corrections"), total
    cdef int order = byte(fields) if scale else 0, place
    cdef Bits bits = Bits(fields, 0, 0)
    for place in range(readout.span):
        if taps <= place < network.layers[1].place:
            continue
        total = weights[place] + (scale * read_correction(&bits, order) if scale else 0)
        total *= 1 << max(0, fraction if place < taps else -fraction)
        if not -MAX_WEIGHT <= total <= MAX_WEIGHT:
            refuse(f"a step's integer weights are at most {<int>MAX_WEIGHT} in magnitude")
        weights[place] = <int16_t>total
    readout.shift += max(0, fraction)
    network.biases[readout.place] = 1 << readout.shift - 1
    return 0


cdef inline int read_trained(
    Fields* fields, Entry* entry, const Entry* model, Scope* scope
) except -1:
    """`model` is the table's step, which is written for the lowest channel that it can serve."""
    cdef int64_t fraction = signed_field(fields)
    cdef Layer* first
    cdef int k
    if not -MAX_FRACTION <= fraction <= MAX_FRACTION:
        refuse(f"a trained network has at most {<int>MAX_FRACTION} fractional bits, either way")
    if entry.phase != model.phase or entry.channel < model.channel or entry.channel >= 64:
        refuse(f"that trained network cannot serve plane {entry.phase} of channel {entry.channel}")
    keep_taps(entry, model.taps, model.count)
    for k in range(entry.count):
        entry.taps[k].channel += entry.channel - model.channel
    spend(scope, model.network.macs + sizeof(Network) // 2)
    entry.network = <Network*>malloc(model.network.size - model.network.stored)
    if entry.network == NULL:
        raise MemoryError
    memcpy(entry.network, model.network, model.network.size - model.network.stored)
    entry.network.size -= model.network.stored
    first = entry.network.layers
    first.shift -= fraction
    for k in range(first.units):
        entry.network.biases[first.place + k] = 1 << first.shift - 1
    return correct(fields, entry.network, entry.count, fraction)


cdef inline int find_limit(const Network* network) noexcept:
    cdef int64_t limit = 32766, total
    cdef const int16_t* weights
    cdef const Layer* layer
    cdef int index, unit, k
    for index in range(network.depth + 1):
        layer = network.layers + index
        for unit in range(layer.units):
            weights, total = weights_of(network, layer) + unit * layer.span, 1
            for k in range(layer.span):
                total += abs(weights[k])
            limit = min(limit, (0x7FFFFFFF - abs(network.biases[layer.place + unit])) // total)
    return <int>limit


cdef inline bint is_relative(Network* network, const Tap* taps, int count) noexcept:
    """Finds the anchors too."""
    cdef int32_t totals[256]
    cdef const int16_t* weights
    cdef const Layer* layer
    cdef int index, unit, k, other
    for k in range(count):
        other = 0
        while taps[other].channel != taps[k].channel:
            other += 1
        network.anchors[k] = <uint8_t>other
    for index in range(network.depth + 1):
        layer = network.layers + index
        for unit in range(layer.units if layer.start < count or index == network.depth else 0):
            memset(totals, 0, count * sizeof(int32_t))
            totals[0] = -(index == network.depth) << layer.shift
            weights = weights_of(network, layer) + unit * layer.span
            for k in range(layer.start, min(count, layer.start + layer.span)):
                totals[network.anchors[k]] += weights[k - layer.start]
            for k in range(count):
                if totals[k]:
                    return False
    return True


cdef inline int start_network(Fields* fields, Entry* entry, int flags) except -1:
    cdef int plane = byte(fields)
    entry.kind, entry.sets, entry.shared = PLANE, 1, flags & SHARED != 0
    entry.channel, entry.phase = plane >> 2, plane & 3
    return 0


cdef inline int finish_network(const Fields* fields, Entry* entry, Py_ssize_t start) except -1:
    """`start` is where the step's bytes began."""
    cdef int stored = fields.position - start
    cdef Network* network = <Network*>realloc(entry.network, entry.network.size + stored)
    if network == NULL:
        raise MemoryError
    entry.network, network.size, network.stored = network, network.size + stored, stored
    memcpy(stored_bytes(network), fields.data + start, stored)
    network.swaps, network.limit = fields.data[start] & SWAPS != 0, find_limit(network)
    network.relative = is_relative(network, entry.taps, entry.count)
    if network.swaps and not (entry.phase and network.layers[network.depth].shift):
        refuse("a network that swaps ones needs a read-out with a shift, and a phase above 0")
    return 0
