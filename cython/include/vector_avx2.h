/* The lane operations as AVX2. vector_portable.h says what each one means. */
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
EZW_INLINE vec v_less(vec a, vec b) { return _mm256_subs_epu16(a, b); }
EZW_INLINE vec v_min(vec a, vec b) { return _mm256_min_epu16(a, b); }
EZW_INLINE vec v_max(vec a, vec b) { return _mm256_max_epu16(a, b); }
EZW_INLINE vec v_and(vec a, vec b) { return _mm256_and_si256(a, b); }
EZW_INLINE vec v_or(vec a, vec b) { return _mm256_or_si256(a, b); }
EZW_INLINE vec v_unless(vec mask, vec a) { return _mm256_andnot_si256(mask, a); }
EZW_INLINE vec v_equal(vec a, vec b) { return _mm256_cmpeq_epi16(a, b); }
EZW_INLINE vec v_left(vec a, int bits) { return _mm256_slli_epi16(a, bits); }
EZW_INLINE vec v_right(vec a, int bits) { return _mm256_srli_epi16(a, bits); }
EZW_INLINE vec v_scale(vec a, vec b) { return _mm256_mulhi_epu16(a, b); }
EZW_INLINE vec v_pick(vec mask, vec a, vec b) {
#ifdef __GNUC__ /* the intrinsic would test the mask's signs once more */
    __asm__("vpblendvb %3, %2, %1, %0" : "=x"(a) : "x"(b), "xm"(a), "x"(mask));
    return a;
#else
    return _mm256_blendv_epi8(b, a, mask);
#endif
}
EZW_INLINE vec v_dot(vec unsigned_pairs, vec pairs) {
    return _mm256_maddubs_epi16(unsigned_pairs, pairs);
}
EZW_INLINE vec v_add_dot(vec total, vec unsigned_pairs, vec pairs) {
    total = v_add(total, v_dot(unsigned_pairs, pairs));
    EZW_PIN(total);
    return total;
}
EZW_INLINE void v_narrow(uint8_t *to, vec a) {
    __m128i bytes = _mm_packus_epi16(_mm256_castsi256_si128(a), _mm256_extracti128_si256(a, 1));
    _mm_storeu_si128((__m128i *)to, bytes);
}
EZW_INLINE vec v_widen(const uint8_t *from) {
    return _mm256_cvtepu8_epi16(_mm_loadu_si128((const __m128i *)from));
}

typedef struct { vec knots[3]; } curve_set;

EZW_INLINE curve_set v_curves(const uint8_t *knots) {
    curve_set r;
    for (int k = 0; k < 3; k++)
        r.knots[k] = _mm256_broadcastsi128_si256(_mm_loadu_si128((const __m128i *)knots + k));
    return r;
}

EZW_INLINE vec v_curve(curve_set curves, vec first, vec second, vec at) {
    /* Each lane's bytes become (knot, knot + 1) and (64 - share, share). */
    vec twice = v_all(0x101), across = v_all(255);
    EZW_PIN(twice);
    EZW_PIN(across);
    vec knot = v_add(_mm256_mullo_epi16(v_right(at, 6), twice), v_all(0x100));
    vec shares = v_add(_mm256_mullo_epi16(v_and(at, v_all(63)), across), v_all(64));
    vec ends = v_pick(second, _mm256_shuffle_epi8(curves.knots[1], knot),
                      _mm256_shuffle_epi8(curves.knots[2], knot));
    return v_dot(v_pick(first, _mm256_shuffle_epi8(curves.knots[0], knot), ends), shares);
}

/* For each choice of eight lanes: the shuffles that spread bytes over them and that gather them,
   and their numbers. Written once, when a module is imported. */
static uint8_t ezw_spread[256][16], ezw_gather[256][16];
static uint64_t ezw_numbers[256];

static inline void v_prepare(void) {
    memset(ezw_spread, 0x80, sizeof ezw_spread);
    for (int chosen = 0; chosen < 256; chosen++)
        for (int lane = 0, count = 0; lane < 8; lane++)
            if (chosen >> lane & 1) {
                ezw_spread[chosen][2 * lane] = (uint8_t)count;
                ezw_gather[chosen][2 * count] = (uint8_t)(2 * lane);
                ezw_gather[chosen][2 * count + 1] = (uint8_t)(2 * lane + 1);
                ezw_numbers[chosen] |= (uint64_t)lane << 8 * count++;
            }
}

/* The mask's lanes 0 to 7 in bits 0 to 7, and lanes 8 to 15 in bits 16 to 23. */
EZW_INLINE uint32_t v_choice(vec mask) {
    return (uint32_t)_mm256_movemask_epi8(_mm256_packs_epi16(mask, _mm256_setzero_si256()));
}

EZW_INLINE vec v_halves(const void *low, const void *high) {
    vec both = _mm256_castsi128_si256(_mm_loadu_si128((const __m128i *)low));
    return _mm256_inserti128_si256(both, _mm_loadu_si128((const __m128i *)high), 1);
}

EZW_INLINE vec v_deal(vec mask, const uint8_t **from) {
    uint32_t choice = v_choice(mask), low = choice & 255, high = choice >> 16;
    vec bytes = v_halves(*from, *from + _mm_popcnt_u32(low));
    *from += _mm_popcnt_u32(choice);
    return _mm256_shuffle_epi8(bytes, v_halves(ezw_spread[low], ezw_spread[high]));
}

EZW_INLINE int v_collect(vec mask, vec a, uint16_t *values, uint8_t *lanes) {
    uint32_t choice = v_choice(mask), low = choice & 255, high = choice >> 16;
    int first = _mm_popcnt_u32(low);
    uint64_t upper = ezw_numbers[high] | 0x0808080808080808u;
    a = _mm256_shuffle_epi8(a, v_halves(ezw_gather[low], ezw_gather[high]));
    _mm_storeu_si128((__m128i *)values, _mm256_castsi256_si128(a));
    _mm_storeu_si128((__m128i *)(values + first), _mm256_extracti128_si256(a, 1));
    memcpy(lanes, &ezw_numbers[low], 8);
    memcpy(lanes + first, &upper, 8);
    return _mm_popcnt_u32(choice);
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
