/* The lane operations in plain C, as loops that a compiler can vectorise for any target. */

typedef struct { uint16_t lane[16]; } vec;
typedef struct { int32_t lane[16]; } sums;

/* GCC would unroll these loops into scalars before its vectoriser saw them. */
#if defined(__GNUC__) && !defined(__clang__)
#define EZW_EACH _Pragma("GCC unroll 2") for (int i = 0; i < 16; i++)
#else
#define EZW_EACH for (int i = 0; i < 16; i++)
#endif

EZW_INLINE vec v_load(const void *from) { vec r; memcpy(&r, from, 32); return r; }
EZW_INLINE void v_store(void *to, vec a) { memcpy(to, &a, 32); }
EZW_INLINE vec v_all(int value) { vec r; EZW_EACH r.lane[i] = (uint16_t)value; return r; }

/* Lanes are unsigned and wrap. A mask's lanes are 0 or 0xFFFF. */
#define EZW_BINARY(name, value)                               \
    EZW_INLINE vec name(vec first, vec second) {              \
        vec r;                                                \
        EZW_EACH {                                            \
            uint16_t a = first.lane[i], b = second.lane[i];   \
            r.lane[i] = (uint16_t)(value);                    \
        }                                                     \
        return r;                                             \
    }

EZW_BINARY(v_add, a + b)
EZW_BINARY(v_sub, a - b)
EZW_BINARY(v_less, a > b ? a - b : 0)
EZW_BINARY(v_min, a < b ? a : b)
EZW_BINARY(v_max, a > b ? a : b)
EZW_BINARY(v_and, a & b)
EZW_BINARY(v_or, a | b)
EZW_BINARY(v_unless, ~a & b)
EZW_BINARY(v_equal, a == b ? 0xFFFF : 0)
EZW_BINARY(v_scale, (uint32_t)a * b >> 16)
/* The dot product of a lane's two bytes: unsigned in a, signed in b. It must fit 15 bits. */
EZW_BINARY(v_dot, (a & 255) * ((int16_t)(b << 8) >> 8) + (a >> 8) * ((int16_t)b >> 8))

EZW_INLINE vec v_add_dot(vec total, vec a, vec b) { return v_add(total, v_dot(a, b)); }
EZW_INLINE vec v_left(vec a, int bits) { EZW_EACH a.lane[i] <<= bits; return a; }
EZW_INLINE vec v_right(vec a, int bits) { EZW_EACH a.lane[i] >>= bits; return a; }
EZW_INLINE vec v_pick(vec mask, vec a, vec b) { return v_or(v_and(mask, a), v_unless(mask, b)); }
EZW_INLINE vec v_widen(const uint8_t *from) { vec r; EZW_EACH r.lane[i] = from[i]; return r; }
/* The lanes, which are below 256, as bytes. */
EZW_INLINE void v_narrow(uint8_t *to, vec a) { EZW_EACH to[i] = (uint8_t)a.lane[i]; }

typedef struct { const uint8_t *knots; } curve_set;

EZW_INLINE curve_set v_curves(const uint8_t *knots) { curve_set r = {knots}; return r; }

/* 64 times a curve of 16 knots, at `at` / 64, which is below 15. There are three curves: the first
   for lanes of the mask `first`, the second for those of `second`, and the last for the rest. */
EZW_INLINE vec v_curve(curve_set curves, vec first, vec second, vec at) {
    vec knot = v_sub(v_all(32), v_or(v_and(first, v_all(32)), v_and(second, v_all(16)))), ends, r;
    knot = v_add(knot, v_right(at, 6));
    EZW_EACH memcpy(&ends.lane[i], curves.knots + knot.lane[i], 2);
    EZW_EACH {
        uint16_t share = at.lane[i] & 63;
        r.lane[i] = (uint16_t)((ends.lane[i] & 255) * (64 - share) + (ends.lane[i] >> 8) * share);
    }
    return r;
}

static inline void v_prepare(void) {}

/* Deals the next bytes to the mask's lanes in order, and zero to the rest. Looks 24 bytes ahead. */
EZW_INLINE vec v_deal(vec mask, const uint8_t **from) {
    const uint8_t *next = *from;
    vec r;
    EZW_EACH {
        r.lane[i] = *next;
        next += mask.lane[i] & 1;
    }
    *from = next;
    return v_and(mask, r);
}

/* Lists the mask's lanes: their values in `a` and their numbers. Needs room for 16 of each. */
EZW_INLINE int v_collect(vec mask, vec a, uint16_t *values, uint8_t *lanes) {
    int count = 0;
    EZW_EACH {
        values[count] = a.lane[i];
        lanes[count] = (uint8_t)i;
        count += mask.lane[i] & 1;
    }
    return count;
}

EZW_INLINE sums sums_all(int32_t value) { sums s; EZW_EACH s.lane[i] = value; return s; }

/* s + a * weights[0] + b * weights[1], signed, wrapping at 32 bits. */
EZW_INLINE sums sums_add(sums s, vec a, vec b, const int16_t *weights) {
    EZW_EACH s.lane[i] += (int16_t)a.lane[i] * weights[0] + (int16_t)b.lane[i] * weights[1];
    return s;
}

/* s >> shift, saturated to signed 16 bits. */
EZW_INLINE vec sums_narrow(sums s, int shift) {
    vec r;
    EZW_EACH {
        int32_t value = s.lane[i] >> shift;
        r.lane[i] = (uint16_t)(value < -32768 ? -32768 : value > 32767 ? 32767 : value);
    }
    return r;
}

/* Eight 64-bit sums of 32-bit samples. The low 32 bits are stored, after a shift of at most 32. */
typedef struct { int64_t lane[8]; } longs;

EZW_INLINE longs longs_all(int32_t value) {
    longs s;
    for (int i = 0; i < 8; i++) s.lane[i] = value;
    return s;
}

EZW_INLINE longs longs_add(longs s, const int32_t *from, int32_t weight) {
    for (int i = 0; i < 8; i++) s.lane[i] += (int64_t)from[i] * weight;
    return s;
}

EZW_INLINE void longs_store(int32_t *to, longs s, int shift) {
    for (int i = 0; i < 8; i++) to[i] = (int32_t)(s.lane[i] >> shift);
}

/* Eight floats. Products are rounded before they are added. */
typedef struct { float lane[8]; } floats;

EZW_INLINE floats f_zero(void) { floats r = {{0}}; return r; }
EZW_INLINE floats f_load(const float *from) { floats r; memcpy(&r, from, 32); return r; }

EZW_INLINE floats f_add_product(floats total, floats a, floats b) {
    for (int i = 0; i < 8; i++) total.lane[i] += a.lane[i] * b.lane[i];
    return total;
}

EZW_INLINE float f_total(floats a) {
    const float *x = a.lane;
    return ((x[0] + x[4]) + (x[2] + x[6])) + ((x[1] + x[5]) + (x[3] + x[7]));
}
