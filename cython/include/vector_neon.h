/* The lane operations as NEON, for aarch64. vector_portable.h says what each one means. */
#include <arm_neon.h>

#include "gather.h"

/* A vector is two registers. They are held as bytes, whatever an operation takes them for. */
typedef struct { uint8x16_t low, high; } vec;
typedef struct { vec low, high; } wide, shorts;

#define EZW_VEC(low, high) ezw_vec((uint8x16_t)(low), (uint8x16_t)(high))
#define EZW_UNARY(a, type, op, ...) \
    EZW_VEC(op((type)(a).low, __VA_ARGS__), op((type)(a).high, __VA_ARGS__))
#define EZW_BINARY(name, type, op)                                                  \
    EZW_INLINE vec name(vec a, vec b) {                                             \
        return EZW_VEC(op((type)a.low, (type)b.low), op((type)a.high, (type)b.high)); \
    }

EZW_INLINE vec ezw_vec(uint8x16_t low, uint8x16_t high) { vec r = {low, high}; return r; }

/* Compilers give these more ways to form an address than they give vld1q_u8 and vst1q_u8. */
EZW_INLINE uint8x16_t v_half(const void *from) { uint8x16_t r; memcpy(&r, from, 16); return r; }
EZW_INLINE void v_store_half(void *to, uint8x16_t a) { memcpy(to, &a, 16); }

EZW_INLINE vec v_load(const void *from) {
    return ezw_vec(v_half(from), v_half((const char *)from + 16));
}

EZW_INLINE void v_store(void *to, vec a) {
    v_store_half(to, a.low);
    v_store_half((char *)to + 16, a.high);
}

EZW_INLINE vec v_all(int value) {
    uint16x8_t half = vdupq_n_u16((uint16_t)value);
    return EZW_VEC(half, half);
}

EZW_BINARY(v_add, uint16x8_t, vaddq_u16)
EZW_BINARY(v_sub, uint16x8_t, vsubq_u16)
EZW_BINARY(v_min, uint16x8_t, vminq_u16)
EZW_BINARY(v_max, uint16x8_t, vmaxq_u16)
EZW_BINARY(v_and, uint8x16_t, vandq_u8)
EZW_BINARY(v_or, uint8x16_t, vorrq_u8)
EZW_BINARY(v_xor, uint8x16_t, veorq_u8)
EZW_BINARY(v_equal, uint16x8_t, vceqq_u16)
EZW_BINARY(v_mul, uint16x8_t, vmulq_u16)
EZW_BINARY(v_avg, uint16x8_t, vrhaddq_u16)
EZW_BINARY(v_mulround, int16x8_t, vqrdmulhq_s16)
EZW_BINARY(v_sub_sat, int16x8_t, vqsubq_s16)

EZW_INLINE uint16x8_t ezw_mulhi(uint16x8_t a, uint16x8_t b) {
    uint32x4_t first = vmull_u16(vget_low_u16(a), vget_low_u16(b));
    return vuzp2q_u16((uint16x8_t)first, (uint16x8_t)vmull_high_u16(a, b));
}

EZW_BINARY(v_mulhi, uint16x8_t, ezw_mulhi)

EZW_INLINE vec v_andnot(vec mask, vec a) {
    return ezw_vec(vbicq_u8(a.low, mask.low), vbicq_u8(a.high, mask.high));
}

EZW_INLINE vec v_left(vec a, int bits) {
    return EZW_UNARY(a, uint16x8_t, vshlq_u16, vdupq_n_s16((int16_t)bits));
}

EZW_INLINE vec v_right(vec a, int bits) { return v_left(a, -bits); }

EZW_INLINE vec v_abs(vec a) {
    return EZW_VEC(vabsq_s16((int16x8_t)a.low), vabsq_s16((int16x8_t)a.high));
}

EZW_INLINE vec v_select(vec mask, vec a, vec b) {
    return ezw_vec(vbslq_u8(mask.low, a.low, b.low), vbslq_u8(mask.high, a.high, b.high));
}

EZW_INLINE vec ezw_zip(uint8x16_t even, uint8x16_t odd) {
    return ezw_vec(vzip1q_u8(even, odd), vzip2q_u8(even, odd));
}

/* The low byte of each lane. */
EZW_INLINE uint8x16_t ezw_narrow(vec a) { return vuzp1q_u8(a.low, a.high); }

EZW_INLINE vec v_widen(const uint8_t *from) { return ezw_zip(v_half(from), vdupq_n_u8(0)); }

EZW_INLINE vec v_widen_signed(vec bytes, int half) {
    int8x16_t own = (int8x16_t)(half ? bytes.high : bytes.low);
    return EZW_VEC(vmovl_s8(vget_low_s8(own)), vmovl_high_s8(own));
}

EZW_INLINE int16x8_t ezw_sign(int16x8_t a, int16x8_t signs) {
    return vmulq_s16(a, vmaxq_s16(vminq_s16(signs, vdupq_n_s16(1)), vdupq_n_s16(-1)));
}

EZW_BINARY(v_sign, int16x8_t, ezw_sign)

EZW_INLINE void v_deinterleave(uint8_t *even, uint8_t *odd, vec a, vec b) {
    v_store_half(even, vuzp1q_u8(ezw_narrow(a), ezw_narrow(b)));
    v_store_half(odd, vuzp2q_u8(ezw_narrow(a), ezw_narrow(b)));
}

EZW_INLINE vec ezw_zip_lanes(uint8x16_t even, uint8x16_t odd) {
    uint16x8_t a = (uint16x8_t)even, b = (uint16x8_t)odd;
    return EZW_VEC(vzip1q_u16(a, b), vzip2q_u16(a, b));
}

EZW_INLINE void v_interleave(void *to, vec even, vec odd) {
    v_store(to, ezw_zip_lanes(even.low, odd.low));
    v_store((char *)to + 32, ezw_zip_lanes(even.high, odd.high));
}

EZW_BINARY(b_add, uint8x16_t, vaddq_u8)
EZW_BINARY(b_sub, uint8x16_t, vsubq_u8)
EZW_BINARY(b_add_sat, uint8x16_t, vqaddq_u8)
EZW_BINARY(b_sub_sat, uint8x16_t, vqsubq_u8)
EZW_BINARY(b_avg, uint8x16_t, vrhaddq_u8)
EZW_BINARY(b_min, uint8x16_t, vminq_u8)
EZW_BINARY(b_max, uint8x16_t, vmaxq_u8)
EZW_BINARY(b_equal, uint8x16_t, vceqq_u8)

EZW_INLINE vec b_negative(vec a) { return EZW_UNARY(a, int8x16_t, vcltq_s8, vdupq_n_s8(0)); }

EZW_INLINE int8x16_t ezw_clipped(const int16_t *from, int shift, int most) {
    vec a = EZW_UNARY(v_load(from), int16x8_t, vshlq_s16, vdupq_n_s16((int16_t)-shift));
    int8x16_t both = vqmovn_high_s16(vqmovn_s16((int16x8_t)a.low), (int16x8_t)a.high);
    return vminq_s8(vmaxq_s8(both, vdupq_n_s8((int8_t)-most)), vdupq_n_s8((int8_t)most));
}

EZW_INLINE vec b_clipped(const int16_t *from, int shift, int most) {
    return EZW_VEC(ezw_clipped(from, shift, most), ezw_clipped(from + 16, shift, most));
}

EZW_INLINE vec b_pair(const uint8_t *first, const uint8_t *second) {
    return b_add(v_load(first), v_load(second));
}

EZW_INLINE void b_pad(uint8_t *to, const uint8_t *from) {
    const uint8x16_t order = {0, 1, 2, 16, 3, 4, 5, 16, 6, 7, 8, 16, 9, 10, 11, 16};
    uint8x16_t full = vdupq_n_u8(255);
    v_store_half(to, vqtbx1q_u8(full, v_half(from), order));
    v_store_half(to + 16, vqtbx1q_u8(full, v_half(from + 12), order));
}

EZW_INLINE void b_unpad(uint8_t *to, const uint8_t *from) {
    const uint8x16_t order = {0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0};
    v_store_half(to, vqtbl1q_u8(v_half(from), order));
    v_store_half(to + 12, vqtbl1q_u8(v_half(from + 16), order));
}

typedef struct { uint8x16_t first, second, last; } tables;

EZW_INLINE tables b_tables(const uint8_t *entries) {
    tables r = {v_half(entries), v_half(entries + 16), v_half(entries + 32)};
    return r;
}

EZW_INLINE vec ezw_look_up(uint8x16_t entries, vec at) {
    return ezw_vec(vqtbl1q_u8(entries, at.low), vqtbl1q_u8(entries, at.high));
}

EZW_INLINE vec b_next_state(vec state, vec zero) {
    const uint8x16_t next = {3, 3, 5, 7, 9, 11, 13, 15, 15, 15, 15, 15, 15, 15, 15, 15};
    return ezw_look_up(next, b_add(state, zero));
}

EZW_INLINE vec b_look_up(tables t, vec first, vec second, vec at) {
    vec later = v_select(second, ezw_look_up(t.second, at), ezw_look_up(t.last, at));
    return v_select(first, ezw_look_up(t.first, at), later);
}

EZW_INLINE wide w_join(vec low, vec high) {
    wide r = {ezw_zip(low.low, high.low), ezw_zip(low.high, high.high)};
    return r;
}

EZW_INLINE vec w_bytes(wide mask) { return ezw_vec(ezw_narrow(mask.low), ezw_narrow(mask.high)); }

/* The short lanes are held as a mask. */
EZW_INLINE shorts w_short(wide a) {
    uint16x8_t limit = vdupq_n_u16(256);
    shorts r = {EZW_UNARY(a.low, uint16x8_t, vcltq_u16, limit),
                EZW_UNARY(a.high, uint16x8_t, vcltq_u16, limit)};
    return r;
}

EZW_INLINE uint16x8_t ezw_shifted(uint16x8_t a, uint16x8_t bits) {
    return vshlq_u16(a, (int16x8_t)bits);
}

EZW_BINARY(ezw_left, uint16x8_t, ezw_shifted)

EZW_INLINE wide w_raise(shorts lanes, wide a) {
    wide r = {ezw_left(a.low, v_and(lanes.low, v_all(8))),
              ezw_left(a.high, v_and(lanes.high, v_all(8)))};
    return r;
}

EZW_INLINE wide w_clear(shorts lanes, wide a) {
    wide r = {v_andnot(lanes.low, a.low), v_andnot(lanes.high, a.high)};
    return r;
}

EZW_INLINE vec b_short(shorts lanes, vec mask) { return v_and(w_bytes(lanes), mask); }

/* For each byte, how many of a mask's bytes there are up to it. A product counts within each four. */
EZW_INLINE uint8x16_t ezw_running_count(uint8x16_t mask) {
    const uint8x16_t fours = {16, 16, 16, 16, 3, 3, 3, 3, 16, 16, 16, 16, 11, 11, 11, 11};
    const uint8x16_t eights = {16, 16, 16, 16, 16, 16, 16, 16, 7, 7, 7, 7, 7, 7, 7, 7};
    uint8x16_t count = (uint8x16_t)vmulq_n_s32((int32x4_t)mask, EZW_COUNTER);
    count = vaddq_u8(count, vqtbl1q_u8(count, fours));
    return vaddq_u8(count, vqtbl1q_u8(count, eights));
}

EZW_INLINE uint8x16_t ezw_expand(uint8x16_t mask, uint8x16_t others, const uint8_t **from) {
    uint8x16_t count = ezw_running_count(mask);
    uint8x16_t dealt = vqtbl1q_u8(v_half(*from), vaddq_u8(count, mask));
    *from += vgetq_lane_u8(count, 15);
    return vbslq_u8(mask, dealt, others);
}

EZW_INLINE vec b_expand(vec mask, vec others, const uint8_t **from) {
    uint8x16_t low = ezw_expand(mask.low, others.low, from);
    return ezw_vec(low, ezw_expand(mask.high, others.high, from));
}

/* Lane k's eight have byte k of `choice` as their bits, and byte k of `before` as their place. */
EZW_INLINE void ezw_compress(
    uint32_t choice, uint32_t before, int k, uint8x16_t a, uint16_t *values, uint8_t *lanes
) {
    size_t chosen = choice >> 8 * k & 255, at = before >> 8 * k & 255;
    uint64_t numbers = ezw_numbers[chosen] | 0x0808080808080808u * k;
    v_store_half(values + at, vqtbl1q_u8(a, v_half(ezw_gather[chosen])));
    memcpy(lanes + at, &numbers, 8);
}

EZW_INLINE int w_compress(vec mask, wide a, uint16_t *values, uint8_t *lanes) {
    const uint8x16_t weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    uint8x16_t bits = vpaddq_u8(vandq_u8(mask.low, weights), vandq_u8(mask.high, weights));
    bits = vpaddq_u8(bits, bits);
    bits = vpaddq_u8(bits, bits);
    uint32_t choice = vgetq_lane_u32((uint32x4_t)bits, 0);
    uint32_t counts = vgetq_lane_u32((uint32x4_t)vcntq_u8(bits), 0) * 0x01010101;
    ezw_compress(choice, counts << 8, 0, a.low.low, values, lanes);
    ezw_compress(choice, counts << 8, 1, a.low.high, values, lanes);
    ezw_compress(choice, counts << 8, 2, a.high.low, values, lanes);
    ezw_compress(choice, counts << 8, 3, a.high.high, values, lanes);
    return (int)(counts >> 24);
}

EZW_INLINE vec d_all(int32_t value) { return EZW_VEC(vdupq_n_s32(value), vdupq_n_s32(value)); }
EZW_BINARY(d_add, uint32x4_t, vaddq_u32)
EZW_BINARY(d_sub, uint32x4_t, vsubq_u32)
EZW_BINARY(d_mul, uint32x4_t, vmulq_u32)

EZW_INLINE vec d_right(vec a, int bits) {
    return EZW_UNARY(a, int32x4_t, vshlq_s32, vdupq_n_s32(-bits));
}

typedef wide sums;

EZW_INLINE sums sums_all(int32_t value) { sums s = {d_all(value), d_all(value)}; return s; }

EZW_INLINE vec ezw_add_products(vec total, uint8x16_t samples, int16_t weight) {
    int16x8_t a = (int16x8_t)samples, factor = vdupq_n_s16(weight);
    return EZW_VEC(vmlal_s16((int32x4_t)total.low, vget_low_s16(a), vget_low_s16(factor)),
                   vmlal_high_s16((int32x4_t)total.high, a, factor));
}

EZW_INLINE sums sums_add(sums s, vec a, vec b, const int16_t *weights) {
    sums r = {ezw_add_products(ezw_add_products(s.low, a.low, weights[0]), b.low, weights[1]),
              ezw_add_products(ezw_add_products(s.high, a.high, weights[0]), b.high, weights[1])};
    return r;
}

EZW_INLINE int16x8_t ezw_saturated(vec a) {
    return vqmovn_high_s32(vqmovn_s32((int32x4_t)a.low), (int32x4_t)a.high);
}

EZW_INLINE vec sums_narrow(sums s, int shift) {
    return EZW_VEC(ezw_saturated(d_right(s.low, shift)), ezw_saturated(d_right(s.high, shift)));
}

typedef wide longs;

EZW_INLINE longs longs_all(int32_t value) {
    vec half = EZW_VEC(vdupq_n_s64(value), vdupq_n_s64(value));
    longs s = {half, half};
    return s;
}

EZW_INLINE vec ezw_add_long_products(vec total, const int32_t *from, int32_t weight) {
    int32x4_t a = (int32x4_t)v_half(from), factor = vdupq_n_s32(weight);
    return EZW_VEC(vmlal_s32((int64x2_t)total.low, vget_low_s32(a), vget_low_s32(factor)),
                   vmlal_high_s32((int64x2_t)total.high, a, factor));
}

EZW_INLINE longs longs_add(longs s, const int32_t *from, int32_t weight) {
    longs r = {ezw_add_long_products(s.low, from, weight),
               ezw_add_long_products(s.high, from + 4, weight)};
    return r;
}

EZW_INLINE uint32x4_t ezw_low_words(vec total, int shift) {
    vec a = EZW_UNARY(total, int64x2_t, vshlq_s64, vdupq_n_s64(-shift));
    return vuzp1q_u32((uint32x4_t)a.low, (uint32x4_t)a.high);
}

EZW_INLINE void longs_store(int32_t *to, longs s, int shift) {
    v_store(to, EZW_VEC(ezw_low_words(s.low, shift), ezw_low_words(s.high, shift)));
}

typedef vec floats;

EZW_BINARY(ezw_sum, float32x4_t, vaddq_f32)
EZW_BINARY(ezw_product, float32x4_t, vmulq_f32)

EZW_INLINE floats f_zero(void) { return v_all(0); }
EZW_INLINE floats f_load(const float *from) { return v_load(from); }

EZW_INLINE floats f_add_product(floats total, floats a, floats b) {
    return ezw_sum(total, ezw_product(a, b));
}

EZW_INLINE float f_total(floats a) {
    float32x4_t four = vaddq_f32((float32x4_t)a.low, (float32x4_t)a.high);
    return vpadds_f32(vadd_f32(vget_low_f32(four), vget_high_f32(four)));
}
