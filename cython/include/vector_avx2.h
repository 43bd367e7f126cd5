/* The lane operations as AVX2. vector_portable.h says what each one means. */
#include <immintrin.h>

typedef __m256i vec;
typedef struct { __m256i low, high; } sums;

EZW_INLINE vec v_load(const void *from) { return _mm256_loadu_si256((const vec *)from); }
EZW_INLINE void v_store(void *to, vec a) { _mm256_storeu_si256((vec *)to, a); }
EZW_INLINE vec v_all(int value) { return _mm256_set1_epi16((short)value); }

EZW_INLINE sums sums_all(int32_t value) {
    sums s = {_mm256_set1_epi32(value), _mm256_set1_epi32(value)};
    return s;
}

EZW_INLINE sums sums_add(sums s, vec a, vec b, const int16_t *weights) {
    int32_t both;
    memcpy(&both, weights, 4);
    vec pair = _mm256_set1_epi32(both);
    s.low = _mm256_add_epi32(s.low, _mm256_madd_epi16(_mm256_unpacklo_epi16(a, b), pair));
    s.high = _mm256_add_epi32(s.high, _mm256_madd_epi16(_mm256_unpackhi_epi16(a, b), pair));
    return s;
}

EZW_INLINE vec sums_narrow(sums s, int shift) {
    vec by = _mm256_set1_epi32(shift);
    return _mm256_packs_epi32(_mm256_srav_epi32(s.low, by), _mm256_srav_epi32(s.high, by));
}
