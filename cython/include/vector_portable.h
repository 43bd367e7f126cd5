/* The lane operations in plain C, as loops that a compiler can vectorise for any target. */

typedef struct { uint16_t lane[16]; } vec;
typedef struct { vec low, high; } wide; /* 32 lanes */
typedef struct { int32_t lane[16]; } sums;

/* GCC would unroll these loops into scalars before its vectoriser saw them. */
#if defined(__GNUC__) && !defined(__clang__)
#define EZW_COUNT(count) _Pragma("GCC unroll 2") for (int i = 0; i < count; i++)
#else
#define EZW_COUNT(count) for (int i = 0; i < count; i++)
#endif
#define EZW_EACH EZW_COUNT(16)
#define EZW_BYTE(a) ((uint8_t *)(a).lane)[i]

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
EZW_BINARY(v_min, a < b ? a : b)
EZW_BINARY(v_max, a > b ? a : b)
EZW_BINARY(v_and, a & b)
EZW_BINARY(v_or, a | b)
EZW_BINARY(v_xor, a ^ b)
EZW_BINARY(v_andnot, ~a & b)
EZW_BINARY(v_equal, a == b ? 0xFFFF : 0)
EZW_BINARY(v_mulhi, (uint32_t)a * b >> 16)
EZW_BINARY(v_mul, (uint32_t)a * b)
EZW_BINARY(v_avg, (a + b + 1) >> 1)

EZW_INLINE vec v_left(vec a, int bits) { EZW_EACH a.lane[i] <<= bits; return a; }
EZW_INLINE vec v_right(vec a, int bits) { EZW_EACH a.lane[i] >>= bits; return a; }
EZW_INLINE vec v_abs(vec a) { return v_min(a, v_sub(v_all(0), a)); } /* of signed lanes */
EZW_INLINE vec v_select(vec mask, vec a, vec b) { return v_or(v_and(mask, a), v_andnot(mask, b)); }
EZW_INLINE vec v_widen(const uint8_t *from) { vec r; EZW_EACH r.lane[i] = from[i]; return r; }

/* `a` times the signs of signed lanes: -1, 0 or 1. */
EZW_INLINE vec v_sign(vec a, vec signs) {
    vec minus = v_sub(v_all(0), v_right(signs, 15));
    return v_andnot(v_equal(signs, v_all(0)), v_sub(v_xor(a, minus), minus));
}

/* The first or the second sixteen of 32 signed bytes. */
EZW_INLINE vec v_widen_signed(vec bytes, int half) {
    vec r;
    EZW_EACH r.lane[i] = (uint16_t)((int8_t *)bytes.lane)[16 * half + i];
    return r;
}

/* The even and the odd ones among the lanes of a and then b, which are below 256, as bytes. */
EZW_INLINE void v_deinterleave(uint8_t *even, uint8_t *odd, vec a, vec b) {
    vec both;
    EZW_EACH {
        EZW_BYTE(both) = (uint8_t)a.lane[i];
        ((uint8_t *)both.lane)[16 + i] = (uint8_t)b.lane[i];
    }
    EZW_EACH even[i] = (uint8_t)both.lane[i];
    EZW_EACH odd[i] = (uint8_t)(both.lane[i] >> 8);
}

/* Stores 32 lanes, from each vector in turn. */
EZW_INLINE void v_interleave(void *to, vec even, vec odd) {
    uint16_t both[32];
    EZW_EACH {
        both[2 * i] = even.lane[i];
        both[2 * i + 1] = odd.lane[i];
    }
    memcpy(to, both, 64);
}

/* The same for bytes, whose masks are 0 or 0xFF. "_sat" is a saturating add or subtract. */
#define EZW_BYTEWISE(name, value)                              \
    EZW_INLINE vec name(vec first, vec second) {               \
        vec r;                                                 \
        EZW_COUNT(32) {                                        \
            uint8_t a = EZW_BYTE(first), b = EZW_BYTE(second); \
            EZW_BYTE(r) = (uint8_t)(value);                    \
        }                                                      \
        return r;                                              \
    }

EZW_BYTEWISE(b_add, a + b)
EZW_BYTEWISE(b_sub, a - b)
EZW_BYTEWISE(b_add_sat, (uint8_t)(a + b) < a ? 255 : a + b)
EZW_BYTEWISE(b_sub_sat, a > b ? a - b : 0)
EZW_BYTEWISE(b_avg, (a + b + 1) >> 1)
EZW_BYTEWISE(b_min, a < b ? a : b)
EZW_BYTEWISE(b_max, a > b ? a : b)
EZW_BYTEWISE(b_equal, a == b ? 0xFF : 0)

/* The mask of the bytes from 128. */
EZW_INLINE vec b_negative(vec a) { return b_equal(b_max(a, v_all(0x8080)), a); }

/* A state, which is below 16, after a bit that is 0 in a mask's bytes and 1 in the others: 0 becomes
   0 or 3, and any other odd k becomes 2 * k - 1 or 2 * k + 1, from 3 up to 15. */
EZW_INLINE vec b_next_state(vec state, vec zero) {
    vec half = b_add(state, zero), odd = v_or(b_add(half, half), v_all(0x0101));
    return v_andnot(b_equal(half, v_all(0xFFFF)), b_min(b_max(odd, v_all(0x0303)), v_all(0x0F0F)));
}

/* 32 signed samples, shifted down and held between -most and most, which is below 128. */
EZW_INLINE vec b_clipped(const int16_t *from, int shift, int most) {
    int16_t high = (int16_t)most, low = (int16_t)-most;
    vec r;
    EZW_COUNT(32) {
        int16_t value = (int16_t)(from[i] >> shift);
        value = value < low ? low : value;
        EZW_BYTE(r) = (uint8_t)(value > high ? high : value);
    }
    return r;
}

EZW_INLINE vec b_pair(const uint8_t *first, const uint8_t *second) {
    return b_add(v_load(first), v_load(second));
}

/* Eight pixels from three bytes to four, of which the last is 255, and back. On the side of three
   they may read or overwrite the next eight bytes. */
EZW_INLINE void b_pad(uint8_t *to, const uint8_t *from) {
    for (int i = 0; i < 8; i++) {
        uint32_t word;
        memcpy(&word, from + 3 * i, 4);
        word |= 0xFF000000u;
        memcpy(to + 4 * i, &word, 4);
    }
}

EZW_INLINE void b_unpad(uint8_t *to, const uint8_t *from) {
    for (int i = 0; i < 8; i++) memcpy(to + 3 * i, from + 4 * i, 4);
}

typedef struct { const uint8_t *entries; } tables;

EZW_INLINE tables b_tables(const uint8_t *entries) { tables r = {entries}; return r; }

/* For each byte, entry `at` of one of three tables of 16: the first for the mask `first`, the
   second for `second`, and the last for the rest. The masks do not overlap. */
EZW_INLINE vec b_look_up(tables t, vec first, vec second, vec at) {
    vec back = v_or(v_and(first, v_all(0x2020)), v_and(second, v_all(0x1010))), r;
    at = v_sub(v_add(at, v_all(0x2020)), back);
    for (int i = 0; i < 32; i++) EZW_BYTE(r) = t.entries[EZW_BYTE(at)];
    return r;
}

/* Distributes the next bytes to the mask's bytes in order, and keeps the others. Reads 32 bytes ahead. */
EZW_INLINE vec b_expand(vec mask, vec others, const uint8_t **from) {
    const uint8_t *next = *from;
    vec r;
    for (int i = 0; i < 32; i++) {
        EZW_BYTE(r) = *next;
        next += EZW_BYTE(mask) & 1;
    }
    *from = next;
    return v_select(mask, r, others);
}

/* 32 lanes, from their low and their high bytes. */
EZW_INLINE wide w_join(vec low, vec high) {
    uint8_t both[64];
    wide r;
    EZW_COUNT(32) {
        both[2 * i] = EZW_BYTE(low);
        both[2 * i + 1] = EZW_BYTE(high);
    }
    memcpy(&r, both, 64);
    return r;
}

/* A mask of 32 lanes as one of bytes. */
EZW_INLINE vec w_bytes(wide mask) {
    vec r;
    EZW_EACH EZW_BYTE(r) = (uint8_t)mask.low.lane[i];
    EZW_EACH ((uint8_t *)r.lane)[16 + i] = (uint8_t)mask.high.lane[i];
    return r;
}

/* A choice of lanes, in whatever form suits the next three: those that are below 256. */
typedef wide shorts;

EZW_INLINE shorts w_short(wide a) {
    shorts r = {v_equal(v_right(a.low, 8), v_all(0)), v_equal(v_right(a.high, 8), v_all(0))};
    return r;
}

/* Shifts the chosen lanes, which must be below 256 in `a` too, up by a byte. */
EZW_INLINE wide w_raise(shorts lanes, wide a) {
    wide r = {v_select(lanes.low, v_left(a.low, 8), a.low),
              v_select(lanes.high, v_left(a.high, 8), a.high)};
    return r;
}

/* Sets them to 0. */
EZW_INLINE wide w_clear(shorts lanes, wide a) {
    wide r = {v_andnot(lanes.low, a.low), v_andnot(lanes.high, a.high)};
    return r;
}

/* Keeps only them in a mask of bytes. */
EZW_INLINE vec b_short(shorts lanes, vec mask) { return v_and(w_bytes(lanes), mask); }

static inline void v_prepare(void) {}

/* Lists the lanes of a mask of bytes: their values in `a` and their numbers. Needs room for 32. */
EZW_INLINE int w_compress(vec mask, wide a, uint16_t *values, uint8_t *lanes) {
    int count = 0;
    for (int i = 0; i < 32; i++) {
        values[count] = (i < 16 ? a.low : a.high).lane[i & 15];
        lanes[count] = (uint8_t)i;
        count += EZW_BYTE(mask) & 1;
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

/* Signed lanes: a * b / 2**15, rounded with halves up, where b is not -32768; and a saturating
   subtract. */
EZW_BINARY(ezw_signed_mulhi, (int16_t)a * (int16_t)b >> 16)
EZW_BINARY(ezw_signed_min, (int16_t)a < (int16_t)b ? (int16_t)a : (int16_t)b)
EZW_BINARY(ezw_signed_max, (int16_t)a > (int16_t)b ? (int16_t)a : (int16_t)b)

EZW_INLINE vec v_mulround(vec a, vec b) {
    return v_add(v_left(ezw_signed_mulhi(a, b), 1), v_avg(v_right(v_mul(a, b), 14), v_all(0)));
}

EZW_INLINE vec v_sub_sat(vec a, vec b) {
    vec least = v_sub(ezw_signed_max(a, v_all(-1)), v_all(32767));
    vec most = v_add(ezw_signed_min(a, v_all(-1)), v_all(32768));
    return v_sub(a, ezw_signed_min(ezw_signed_max(b, least), most));
}

/* A vector as eight signed lanes of 32 bits, which wrap. */
#define EZW_DOUBLE(value)                \
    int32_t a[8], b[8];                  \
    memcpy(a, &first, 32);               \
    memcpy(b, &second, 32);              \
    EZW_COUNT(8) a[i] = value;           \
    return v_load(a);

EZW_INLINE vec d_all(int32_t value) { int32_t a[8]; EZW_COUNT(8) a[i] = value; return v_load(a); }
EZW_INLINE vec d_add(vec first, vec second) { EZW_DOUBLE(a[i] + b[i]) }
EZW_INLINE vec d_sub(vec first, vec second) { EZW_DOUBLE(a[i] - b[i]) }
EZW_INLINE vec d_mul(vec first, vec second) { EZW_DOUBLE(a[i] * b[i]) }
EZW_INLINE vec d_right(vec first, int bits) { vec second = first; EZW_DOUBLE(b[i] >> bits) }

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
