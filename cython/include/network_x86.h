/* The operations of network.h as AVX2, or as AVX-512 with VNNI. network_portable.h says what each
   one means. A sample's two values share a 32-bit lane. */

EZW_INLINE int32_t ezw_both(const int16_t *weights) {
    int32_t both;
    memcpy(&both, weights, 4);
    return both;
}

/* Interleaves the halves of each 16 bytes. */
#define EZW_ZIP _mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15)

#ifdef EZW_AVX512
#define EZW_RUNS 4

typedef __m512i pairs, totals;

EZW_INLINE totals t_all(int32_t value) { return _mm512_set1_epi32(value); }
EZW_INLINE totals t_load(const int32_t *from) { return _mm512_loadu_si512(from); }
EZW_INLINE void t_store(int32_t *to, totals a) { _mm512_storeu_si512(to, a); }
EZW_INLINE totals t_less(totals a, int32_t value) { return _mm512_sub_epi32(a, t_all(value)); }

/* With the intrinsic, GCC 12 copies each sum to another register and back. */
EZW_INLINE totals t_dot(totals s, pairs a, const int16_t *weights) {
    __asm__("vpdpwssd %2, %1, %0" : "+v"(s) : "v"(a), "v"(t_all(ezw_both(weights))));
    return s;
}

EZW_INLINE totals t_half(pairs a, int which) {
    return _mm512_srai_epi32(which ? a : _mm512_slli_epi32(a, 16), 16);
}

EZW_INLINE pairs p_all(int value) { return _mm512_set1_epi16((short)value); }

EZW_INLINE pairs p_load(const int16_t *first, const int16_t *second) {
    pairs lanes = _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
    pairs order = _mm512_add_epi32(_mm512_mullo_epi32(lanes, t_all(0x10001)), t_all(32 << 16));
    return _mm512_permutex2var_epi16(
        _mm512_castsi256_si512(v_load(first)), order, _mm512_castsi256_si512(v_load(second)));
}

EZW_INLINE pairs p_narrow(totals first, totals second, int shift) {
    totals by = t_all(shift);
    pairs both = _mm512_packs_epi32(_mm512_srav_epi32(first, by), _mm512_srav_epi32(second, by));
    return _mm512_shuffle_epi8(both, _mm512_broadcast_i32x4(EZW_ZIP));
}

EZW_INLINE pairs p_min(pairs a, pairs b) { return _mm512_min_epi16(a, b); }
EZW_INLINE pairs p_max(pairs a, pairs b) { return _mm512_max_epi16(a, b); }
EZW_INLINE pairs p_sub(pairs a, pairs b) { return _mm512_subs_epi16(a, b); }

EZW_INLINE int p_exceeds(pairs a, int limit) {
    return _mm512_cmpgt_epi16_mask(a, p_all(limit)) != 0;
}

#else
#define EZW_RUNS 1

typedef struct { vec low, high; } pairs, totals;

EZW_INLINE pairs ezw_pairs(vec low, vec high) { pairs r = {low, high}; return r; }

EZW_INLINE totals t_all(int32_t value) { return ezw_pairs(d_all(value), d_all(value)); }
EZW_INLINE totals t_load(const int32_t *from) { return ezw_pairs(v_load(from), v_load(from + 8)); }
EZW_INLINE void t_store(int32_t *to, totals a) { v_store(to, a.low); v_store(to + 8, a.high); }

EZW_INLINE totals t_less(totals a, int32_t value) {
    return ezw_pairs(d_sub(a.low, d_all(value)), d_sub(a.high, d_all(value)));
}

/* With the intrinsic, GCC adds into the other register and copies the sum back. */
EZW_INLINE vec ezw_accumulated(vec total, vec more) {
#ifdef __GNUC__
    __asm__("vpaddd %1, %0, %0" : "+x"(total) : "x"(more));
    return total;
#else
    return d_add(total, more);
#endif
}

EZW_INLINE totals t_dot(totals s, pairs a, const int16_t *weights) {
    vec both = d_all(ezw_both(weights));
    s.low = ezw_accumulated(s.low, _mm256_madd_epi16(a.low, both));
    s.high = ezw_accumulated(s.high, _mm256_madd_epi16(a.high, both));
    return s;
}

EZW_INLINE totals t_half(pairs a, int which) {
    if (!which) a = ezw_pairs(_mm256_slli_epi32(a.low, 16), _mm256_slli_epi32(a.high, 16));
    return ezw_pairs(d_right(a.low, 16), d_right(a.high, 16));
}

EZW_INLINE pairs p_all(int value) { return ezw_pairs(v_all(value), v_all(value)); }

EZW_INLINE pairs p_load(const int16_t *first, const int16_t *second) {
    vec a = v_load(first), b = v_load(second);
    vec low = _mm256_unpacklo_epi16(a, b), high = _mm256_unpackhi_epi16(a, b);
    return ezw_pairs(
        _mm256_permute2x128_si256(low, high, 0x20), _mm256_permute2x128_si256(low, high, 0x31));
}

EZW_INLINE vec ezw_packed_sums(vec first, vec second, int shift) {
    vec both = _mm256_packs_epi32(d_right(first, shift), d_right(second, shift));
    return _mm256_shuffle_epi8(both, _mm256_broadcastsi128_si256(EZW_ZIP));
}

EZW_INLINE pairs p_narrow(totals a, totals b, int shift) {
    return ezw_pairs(ezw_packed_sums(a.low, b.low, shift), ezw_packed_sums(a.high, b.high, shift));
}

#define EZW_PAIRWISE(name, op)                                  \
    EZW_INLINE pairs name(pairs a, pairs b) {                   \
        return ezw_pairs(op(a.low, b.low), op(a.high, b.high)); \
    }

EZW_PAIRWISE(p_min, _mm256_min_epi16)
EZW_PAIRWISE(p_max, _mm256_max_epi16)
EZW_PAIRWISE(p_sub, _mm256_subs_epi16)

EZW_INLINE int p_exceeds(pairs a, int limit) {
    vec most = _mm256_max_epi16(a.low, a.high);
    return _mm256_movemask_epi8(_mm256_cmpgt_epi16(most, v_all(limit))) != 0;
}
#endif
