/* The operations on 32 lanes as AVX2, where they take two registers. */
#include "gather.h"

typedef struct { __m256i low, high; } wide, shorts;

/* `low` has lanes 0 to 7 and 16 to 23, which is what unpacking makes of 32 bytes. */
EZW_INLINE wide w_join(vec low, vec high) {
    wide r = {_mm256_unpacklo_epi8(low, high), _mm256_unpackhi_epi8(low, high)};
    return r;
}

EZW_INLINE vec w_bytes(wide mask) { return _mm256_packs_epi16(mask.low, mask.high); }

/* A short lane is held as 0, and any other as 255. */
EZW_INLINE shorts w_short(wide a) {
    vec high = v_all(0xFF00), low = v_all(0xFF);
    shorts r = {v_min(v_and(a.low, high), low), v_min(v_and(a.high, high), low)};
    return r;
}

/* Adding 255 to the shuffle that swaps a lane's bytes gives the one that leaves them. */
EZW_INLINE wide w_raise(shorts lanes, wide a) {
    vec swap = _mm256_setr_epi8(1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14,
                                1, 0, 3, 2, 5, 4, 7, 6, 9, 8, 11, 10, 13, 12, 15, 14);
    wide r = {_mm256_shuffle_epi8(a.low, v_add(lanes.low, swap)),
              _mm256_shuffle_epi8(a.high, v_add(lanes.high, swap))};
    return r;
}

EZW_INLINE wide w_clear(shorts lanes, wide a) {
    wide r = {_mm256_sign_epi16(a.low, lanes.low), _mm256_sign_epi16(a.high, lanes.high)};
    return r;
}

EZW_INLINE vec b_short(shorts lanes, vec mask) {
    return v_andnot(_mm256_packus_epi16(lanes.low, lanes.high), mask);
}

EZW_INLINE vec b_expand(vec mask, vec others, const uint8_t **from) {
    uint32_t choice = (uint32_t)_mm256_movemask_epi8(mask);
    vec bytes = _mm256_inserti128_si256(
        _mm256_castsi128_si256(v_half(*from)), v_half(*from + _mm_popcnt_u32(choice << 16)), 1);
    /* In each half, the number of chosen lanes so far. A product counts within each four. */
    vec fours = EZW_TWICE(-1, -1, -1, -1, 3, 3, 3, 3, -1, -1, -1, -1, 11, 11, 11, 11);
    vec eights = EZW_TWICE(-1, -1, -1, -1, -1, -1, -1, -1, 7, 7, 7, 7, 7, 7, 7, 7);
    vec count = _mm256_mullo_epi32(mask, _mm256_set1_epi32(EZW_COUNTER));
    count = b_add(count, _mm256_shuffle_epi8(count, fours));
    count = b_add(b_add(count, mask), _mm256_shuffle_epi8(count, eights));
    *from += _mm_popcnt_u32(choice);
    return v_select(mask, _mm256_shuffle_epi8(bytes, count), others);
}

EZW_INLINE void ezw_compress(uint32_t choice, int k, __m128i a, uint16_t *values, uint8_t *lanes) {
    size_t chosen = choice >> 8 * k & 255, before = k ? _mm_popcnt_u32(choice << (32 - 8 * k)) : 0;
    uint64_t numbers = ezw_numbers[chosen] | 0x0808080808080808u * k;
    _mm_storeu_si128((__m128i *)(values + before), _mm_shuffle_epi8(a, v_half(ezw_gather[chosen])));
    memcpy(lanes + before, &numbers, 8);
}

EZW_INLINE int w_compress(vec mask, wide a, uint16_t *values, uint8_t *lanes) {
    uint32_t choice = (uint32_t)_mm256_movemask_epi8(mask);
    ezw_compress(choice, 0, _mm256_castsi256_si128(a.low), values, lanes);
    ezw_compress(choice, 1, _mm256_castsi256_si128(a.high), values, lanes);
    ezw_compress(choice, 2, _mm256_extracti128_si256(a.low, 1), values, lanes);
    ezw_compress(choice, 3, _mm256_extracti128_si256(a.high, 1), values, lanes);
    return _mm_popcnt_u32(choice);
}
