# Evaluates a network, for runs of 16 samples.
#
# The format's sums are exact. The vector code has 16-bit values and 32-bit sums, and notes the
# largest magnitude that it meets. Where that passes the network's `limit`, 64-bit code runs again.

from libc.stdint cimport int16_t, int32_t

from base.vector cimport longs, longs_add, longs_all, longs_store
from bitstream.layered cimport GATE, MAGNITUDE, MAX_PLACES, MAX_UNITS, Layer, Network, weights_of


cdef extern from "network.h" nogil:
    enum: RUNS "EZW_RUNS"
    ctypedef struct pairs:
        pass
    ctypedef struct totals:
        pass

    totals t_all(int32_t value)
    totals t_load(const int32_t* source)
    void t_store(int32_t* target, totals a)
    totals t_less(totals a, int32_t value)
    totals t_dot(totals a, pairs b, const int16_t* weights)
    totals t_half(pairs a, int which)
    pairs p_all(int value)
    pairs p_load(const int16_t* first, const int16_t* second)
    pairs p_narrow(totals first, totals second, int shift)
    pairs p_min(pairs a, pairs b)
    pairs p_max(pairs a, pairs b)
    pairs p_sub(pairs a, pairs b)
    bint p_exceeds(pairs a, int limit)

cdef enum:
    RUN = 16

cdef struct Values:
    # Of RUNS runs, by pair of places and then by run. `sums` are those of the first layer.
    pairs narrow[(MAX_PLACES >> 1) * RUNS]
    pairs sums[(MAX_UNITS >> 1) * RUNS]
    int32_t readouts[RUNS][RUN]
    # Of one run.
    int32_t wide[MAX_PLACES][RUN]
    int32_t wide_sums[MAX_UNITS][RUN]
    int32_t predictions[RUN]
    int32_t whole[RUN]  # the low bits of the read-out's sums


cdef inline pairs magnitude(pairs a) noexcept nogil:
    return p_max(a, p_sub(p_all(0), a))


cdef inline pairs narrow_units(
    Values* values, const Network* network, const Layer* layer, Py_ssize_t unit
) noexcept nogil:
    """Four units. Returns the greatest of their magnitudes."""
    cdef const int16_t* weights = weights_of(network, layer) + unit * layer.span
    cdef const pairs* inputs = values.narrow + (layer.start >> 1) * RUNS
    cdef pairs* out = values.narrow + (layer.place + unit >> 1) * RUNS
    cdef pairs* firsts = values.sums + (unit >> 1) * RUNS
    cdef Py_ssize_t span = layer.span, k, i, run
    cdef int shift = layer.shift, activation = layer.activation
    cdef totals sums[4][RUNS]
    cdef pairs made[2 * RUNS]
    for i in range(4):
        for run in range(RUNS):
            sums[i][run] = t_all(network.biases[layer.place + unit + i])
    for k in range(span >> 1):
        for i in range(4):
            for run in range(RUNS):
                sums[i][run] = t_dot(
                    sums[i][run], inputs[k * RUNS + run], weights + i * span + 2 * k)
    for i in range(2):
        for run in range(RUNS):
            made[i * RUNS + run] = p_narrow(sums[2 * i][run], sums[2 * i + 1][run], shift)
    if layer == network.layers:
        for i in range(2 * RUNS):
            firsts[i] = made[i]
    if activation == MAGNITUDE:
        for i in range(2 * RUNS):
            out[i] = made[i] = magnitude(made[i])
    elif activation == GATE:
        for i in range(2 * RUNS):
            made[i] = p_max(made[i], p_all(0))
            out[i] = p_max(p_min(firsts[i], made[i]), p_sub(p_all(0), made[i]))
            made[i] = p_min(made[i], magnitude(firsts[i]))
    else:
        for i in range(2 * RUNS):
            out[i] = made[i] = p_max(made[i], p_all(0))
    for i in range(1, 2 * RUNS):
        made[0] = p_max(made[0], made[i])
    return made[0]


cdef inline pairs peak_of(const pairs* values, Py_ssize_t count) noexcept nogil:
    cdef pairs highs[RUNS]
    cdef pairs lows[RUNS]
    cdef pairs peak = p_all(0)
    cdef Py_ssize_t k, run
    for run in range(RUNS):
        highs[run] = lows[run] = peak
    for k in range(count):
        for run in range(RUNS):
            highs[run] = p_max(highs[run], values[k * RUNS + run])
            lows[run] = p_min(lows[run], values[k * RUNS + run])
    for run in range(RUNS):
        peak = p_max(peak, p_max(highs[run], magnitude(lows[run])))
    return peak


cdef inline bint evaluate_narrow(Values* values, const Network* network) noexcept nogil:
    """From the taps in `narrow` to `readouts`. False if they cannot be trusted."""
    cdef const Layer* layer = &network.layers[0]
    cdef const int16_t* weights
    cdef const pairs* inputs
    cdef pairs peak = peak_of(values.narrow, layer.place >> 1)
    cdef totals sums[RUNS]
    cdef Py_ssize_t k, run
    cdef int unit
    if p_exceeds(peak, network.limit):
        return False
    while layer < network.layers + network.depth:
        for unit in range(0, layer.units, 4):
            peak = p_max(peak, narrow_units(values, network, layer, unit))
        layer += 1
    weights, inputs = weights_of(network, layer), values.narrow + (layer.start >> 1) * RUNS
    for run in range(RUNS):
        sums[run] = t_all(network.biases[layer.place])
    for k in range(layer.span >> 1):
        for run in range(RUNS):
            sums[run] = t_dot(sums[run], inputs[k * RUNS + run], weights + 2 * k)
    for run in range(RUNS):
        t_store(values.readouts[run], sums[run])
    return not p_exceeds(peak, network.limit)


cdef inline void wide_sum(
    Values* values, const Network* network, const Layer* layer, int unit, int32_t* out
) noexcept nogil:
    cdef const int16_t* weights = weights_of(network, layer) + unit * layer.span
    cdef const int32_t* inputs = values.wide[layer.start]
    cdef longs sums[2]
    cdef Py_ssize_t k, i
    for i in range(2):
        sums[i] = longs_all(network.biases[layer.place + unit])
    for k in range(layer.span):
        for i in range(2):
            sums[i] = longs_add(sums[i], inputs + k * RUN + 8 * i, weights[k])
    for i in range(2):
        longs_store(out + 8 * i, sums[i], layer.shift)
        longs_store(values.whole + 8 * i, sums[i], 0)


cdef inline void evaluate_wide(Values* values, const Network* network) noexcept nogil:
    """From the taps in `wide` to `predictions` and `whole`."""
    cdef const Layer* layer = &network.layers[0]
    cdef int32_t* out
    cdef int32_t mask
    cdef int unit, i
    while layer < network.layers + network.depth:
        for unit in range(layer.units):
            out, mask = values.wide[layer.place + unit], -(layer.activation == MAGNITUDE)
            wide_sum(values, network, layer, unit, out)
            for i in range(RUN if layer == network.layers else 0):
                values.wide_sums[unit][i] = out[i]
            for i in range(RUN):
                out[i] = max(out[i], -out[i] & mask)
            for i in range(RUN if layer.activation == GATE else 0):
                out[i] = max(-out[i], min(out[i], values.wide_sums[unit][i]))
        layer += 1
    wide_sum(values, network, layer, 0, values.predictions)
