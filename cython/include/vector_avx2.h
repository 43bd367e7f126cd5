/* The operations on one vector as AVX2. vector_portable.h says what each one means. */
#include <immintrin.h>

/* Pins a value to a register. Without it GCC loads some vectors twice and spills long sums. */
#ifdef __GNUC__
#define EZW_PIN(value) __asm__("" : "+x"(value))
#else
#define EZW_PIN(value)
#endif

typedef __m256i vec;
typedef struct { __m256i low, high; } sums;

EZW_INLINE vec v_load(const void *from) { return _mm256_loadu_si256((const vec *)from); }
EZW_INLINE void v_store(void *to, vec a) { _mm256_storeu_si256((vec *)to, a); }
EZW_INLINE vec v_all(int value) { return _mm256_set1_epi16((short)value); }
EZW_INLINE vec v_add(vec a, vec b) { return _mm256_add_epi16(a, b); }
EZW_INLINE vec v_sub(vec a, vec b) { return _mm256_sub_epi16(a, b); }
EZW_INLINE vec v_min(vec a, vec b) { return _mm256_min_epu16(a, b); }
EZW_INLINE vec v_max(vec a, vec b) { return _mm256_max_epu16(a, b); }
EZW_INLINE vec v_and(vec a, vec b) { return _mm256_and_si256(a, b); }
EZW_INLINE vec v_or(vec a, vec b) { return _mm256_or_si256(a, b); }
EZW_INLINE vec v_xor(vec a, vec b) { return _mm256_xor_si256(a, b); }
EZW_INLINE vec v_abs(vec a) { return _mm256_abs_epi16(a); }
EZW_INLINE vec v_andnot(vec mask, vec a) { return _mm256_andnot_si256(mask, a); }
EZW_INLINE vec v_equal(vec a, vec b) { return _mm256_cmpeq_epi16(a, b); }
EZW_INLINE vec v_left(vec a, int bits) { return _mm256_slli_epi16(a, bits); }
EZW_INLINE vec v_right(vec a, int bits) { return _mm256_srli_epi16(a, bits); }
EZW_INLINE vec v_mulhi(vec a, vec b) { return _mm256_mulhi_epu16(a, b); }
EZW_INLINE vec v_select(vec mask, vec a, vec b) {
    /* With the intrinsic, GCC would test the mask's signs once more. Clang would take "xm" for
       memory, and spill. */
#if defined(__GNUC__) && !defined(__clang__)
    __asm__("vpblendvb %3, %2, %1, %0" : "=x"(a) : "x"(b), "xm"(a), "x"(mask));
    return a;
#else
    return _mm256_blendv_epi8(b, a, mask);
#endif
}
EZW_INLINE vec v_mul(vec a, vec b) { return _mm256_mullo_epi16(a, b); }
EZW_INLINE vec v_avg(vec a, vec b) { return _mm256_avg_epu16(a, b); }

EZW_INLINE __m128i v_half(const void *from) { return _mm_loadu_si128((const __m128i *)from); }
EZW_INLINE vec v_widen(const uint8_t *from) { return _mm256_cvtepu8_epi16(v_half(from)); }

EZW_INLINE vec v_sign(vec a, vec signs) { return _mm256_sign_epi16(a, signs); }

EZW_INLINE vec v_widen_signed(vec bytes, int half) {
    return _mm256_cvtepi8_epi16(
        half ? _mm256_extracti128_si256(bytes, 1) : _mm256_castsi256_si128(bytes));
}

EZW_INLINE void v_store_halves(void *low, void *high, vec a) {
    _mm_storeu_si128((__m128i *)low, _mm256_castsi256_si128(a));
    _mm_storeu_si128((__m128i *)high, _mm256_extracti128_si256(a, 1));
}

EZW_INLINE void v_deinterleave(uint8_t *even, uint8_t *odd, vec a, vec b) {
    vec order = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 2, 4, 6, 8, 10, 12, 14, 1, 3, 5, 7, 9, 11, 13, 15));
    vec quarters = _mm256_shuffle_epi8(_mm256_packus_epi16(a, b), order);
    vec places = _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7);
    v_store_halves(even, odd, _mm256_permutevar8x32_epi32(quarters, places));
}

EZW_INLINE void v_interleave(void *to, vec even, vec odd) {
    v_store_halves(to, (char *)to + 32, _mm256_unpacklo_epi16(even, odd));
    v_store_halves((char *)to + 16, (char *)to + 48, _mm256_unpackhi_epi16(even, odd));
}

EZW_INLINE vec b_add(vec a, vec b) { return _mm256_add_epi8(a, b); }
EZW_INLINE vec b_sub(vec a, vec b) { return _mm256_sub_epi8(a, b); }
EZW_INLINE vec b_add_sat(vec a, vec b) { return _mm256_adds_epu8(a, b); }
EZW_INLINE vec b_sub_sat(vec a, vec b) { return _mm256_subs_epu8(a, b); }
EZW_INLINE vec b_avg(vec a, vec b) { return _mm256_avg_epu8(a, b); }
EZW_INLINE vec b_min(vec a, vec b) { return _mm256_min_epu8(a, b); }
EZW_INLINE vec b_max(vec a, vec b) { return _mm256_max_epu8(a, b); }
EZW_INLINE vec b_equal(vec a, vec b) { return _mm256_cmpeq_epi8(a, b); }
EZW_INLINE vec b_negative(vec a) { return _mm256_cmpgt_epi8(v_all(0), a); }

/* Sixteen bytes, in both halves. */
#define EZW_TWICE(...) _mm256_setr_epi8(__VA_ARGS__, __VA_ARGS__)

EZW_INLINE vec b_next_state(vec state, vec zero) {
    vec next = EZW_TWICE(3, 3, 5, 7, 9, 11, 13, 15, 15, 15, 15, 15, 15, 15, 15, 15);
    return _mm256_shuffle_epi8(next, b_add(state, zero));
}

EZW_INLINE vec b_clipped(const int16_t *from, int shift, int most) {
    vec a = v_load(from), b = v_load(from + 16);
    vec both = _mm256_packs_epi16(_mm256_srai_epi16(a, shift), _mm256_srai_epi16(b, shift));
    both = _mm256_max_epi8(both, _mm256_set1_epi8((char)-most));
    return _mm256_permute4x64_epi64(_mm256_min_epi8(both, _mm256_set1_epi8((char)most)), 0xD8);
}

EZW_INLINE vec b_pair(const uint8_t *first, const uint8_t *second) {
    vec a = v_load(first);
    EZW_PIN(a);
    return b_add(a, v_load(second));
}

EZW_INLINE void b_pad(uint8_t *to, const uint8_t *from) {
    vec order = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 2, 0, 3, 4, 5, 0, 6, 7, 8, 0, 9, 10, 11, 0));
    vec places = _mm256_setr_epi32(0, 1, 2, 0, 3, 4, 5, 0);
    vec halves = _mm256_permutevar8x32_epi32(v_load(from), places);
    v_store(to, v_or(_mm256_shuffle_epi8(halves, order), _mm256_set1_epi32(-(1 << 24))));
}

EZW_INLINE void b_unpad(uint8_t *to, const uint8_t *from) {
    vec order = _mm256_broadcastsi128_si256(
        _mm_setr_epi8(0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, 0, 0, 0, 0));
    v_store_halves(to, to + 12, _mm256_shuffle_epi8(v_load(from), order));
}

typedef struct { vec entries[3]; } tables;

EZW_INLINE tables b_tables(const uint8_t *entries) {
    tables r;
    for (int k = 0; k < 3; k++)
        r.entries[k] = _mm256_broadcastsi128_si256(v_half(entries + 16 * k));
    return r;
}

EZW_INLINE vec b_look_up(tables t, vec first, vec second, vec at) {
    vec later = v_select(
        second, _mm256_shuffle_epi8(t.entries[1], at), _mm256_shuffle_epi8(t.entries[2], at));
    return v_select(first, _mm256_shuffle_epi8(t.entries[0], at), later);
}

EZW_INLINE sums sums_all(int32_t value) {
    sums s = {_mm256_set1_epi32(value), _mm256_set1_epi32(value)};
    return s;
}

EZW_INLINE sums sums_add(sums s, vec a, vec b, const int16_t *weights) {
    int32_t both;
    memcpy(&both, weights, 4);
    vec pair = _mm256_set1_epi32(both);
    EZW_PIN(a);
    EZW_PIN(b);
    s.low = _mm256_add_epi32(s.low, _mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), pair));
    s.high = _mm256_add_epi32(s.high, _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), pair));
    EZW_PIN(s.low);
    EZW_PIN(s.high);
    return s;
}

EZW_INLINE vec sums_narrow(sums s, int shift) {
    vec by = _mm256_set1_epi32(shift);
    return _mm256_packs_epi32(_mm256_srav_epi32(s.low, by), _mm256_srav_epi32(s.high, by));
}

typedef struct { __m256i even, odd; } longs;

EZW_INLINE longs longs_all(int32_t value) {
    longs s = {_mm256_set1_epi64x(value), _mm256_set1_epi64x(value)};
    return s;
}

EZW_INLINE longs longs_add(longs s, const int32_t *from, int32_t weight) {
    vec a = v_load(from), factor = _mm256_set1_epi32(weight);
    EZW_PIN(a);
    s.even = _mm256_add_epi64(s.even, _mm256_mul_epi32(a, factor));
    s.odd = _mm256_add_epi64(s.odd, _mm256_mul_epi32(_mm256_srli_epi64(a, 32), factor));
    return s;
}

EZW_INLINE void longs_store(int32_t *to, longs s, int shift) {
    vec even = _mm256_srlv_epi64(s.even, _mm256_set1_epi64x(shift));
    vec odd = _mm256_sllv_epi64(s.odd, _mm256_set1_epi64x(32 - shift));
    v_store(to, _mm256_blend_epi32(even, odd, 0xAA));
}

EZW_INLINE vec v_mulround(vec a, vec b) { return _mm256_mulhrs_epi16(a, b); }
EZW_INLINE vec v_sub_sat(vec a, vec b) { return _mm256_subs_epi16(a, b); }
EZW_INLINE vec d_all(int32_t value) { return _mm256_set1_epi32(value); }
EZW_INLINE vec d_add(vec a, vec b) { return _mm256_add_epi32(a, b); }
EZW_INLINE vec d_sub(vec a, vec b) { return _mm256_sub_epi32(a, b); }
EZW_INLINE vec d_mul(vec a, vec b) { return _mm256_mullo_epi32(a, b); }
EZW_INLINE vec d_right(vec a, int bits) { return _mm256_srav_epi32(a, d_all(bits)); }

typedef __m256 floats;

EZW_INLINE floats f_zero(void) { return _mm256_setzero_ps(); }
EZW_INLINE floats f_load(const float *from) { return _mm256_loadu_ps(from); }

EZW_INLINE floats f_add_product(floats total, floats a, floats b) {
    return _mm256_add_ps(total, _mm256_mul_ps(a, b));
}

EZW_INLINE float f_total(floats a) {
    __m128 four = _mm_add_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    __m128 two = _mm_add_ps(four, _mm_movehl_ps(four, four));
    return _mm_cvtss_f32(_mm_add_ss(two, _mm_movehdup_ps(two)));
}
