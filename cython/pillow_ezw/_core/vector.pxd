# The lane operations of vector.h; vector_portable.h says what each one means.

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t


cdef extern from "vector.h" nogil:
    ctypedef struct vec:
        pass
    ctypedef struct curve_set:
        pass
    ctypedef struct sums:
        pass

    vec v_load(const void* source)
    void v_store(void* target, vec a)
    vec v_all(int value)
    vec v_from(Py_ssize_t first)
    vec v_add(vec a, vec b)
    vec v_sub(vec a, vec b)
    vec v_less(vec a, vec b)
    vec v_min(vec a, vec b)
    vec v_max(vec a, vec b)
    vec v_and(vec a, vec b)
    vec v_or(vec a, vec b)
    vec v_unless(vec mask, vec a)
    vec v_equal(vec a, vec b)
    vec v_scale(vec a, vec b)
    vec v_dot(vec unsigned_pairs, vec pairs)
    vec v_add_dot(vec total, vec unsigned_pairs, vec pairs)
    void v_narrow(uint8_t* target, vec a)
    vec v_left(vec a, int bits)
    vec v_right(vec a, int bits)
    vec v_pick(vec mask, vec a, vec b)
    vec v_widen(const uint8_t* source)
    curve_set v_curves(const uint8_t* knots)
    vec v_curve(curve_set curves, vec first, vec second, vec at)
    void v_prepare()
    vec v_deal(vec mask, const uint8_t** source)
    int v_collect(vec mask, vec a, uint16_t* values, uint8_t* lanes)

    sums sums_all(int32_t value)
    sums sums_add(sums s, vec a, vec b, const int16_t* weights)
    vec sums_narrow(sums s, int shift)

    ctypedef struct longs:
        pass

    longs longs_all(int32_t value)
    longs longs_add(longs s, const int32_t* source, int32_t weight)
    void longs_store(int32_t* target, longs s, int shift)

    ctypedef struct floats:
        pass

    floats f_zero()
    floats f_load(const float* source)
    floats f_add_product(floats total, floats a, floats b)
    float f_total(floats a)
