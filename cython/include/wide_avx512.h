/* The operations on 32 lanes as AVX-512, where they fill one register and a choice is a mask
   register. The others are those of AVX2. */
typedef __m512i wide;
typedef __mmask32 shorts, choice;

#define EZW_WIDE(name, op) EZW_INLINE wide name(wide a, wide b) { return op(a, b); }

EZW_WIDE(w_add, _mm512_add_epi16)
EZW_WIDE(w_sub, _mm512_sub_epi16)
EZW_WIDE(w_min, _mm512_min_epu16)
EZW_WIDE(w_max, _mm512_max_epu16)
EZW_WIDE(w_mulhi, _mm512_mulhi_epu16)
EZW_WIDE(w_avg, _mm512_avg_epu16)

EZW_INLINE wide w_all(int value) { return _mm512_set1_epi16((short)value); }
EZW_INLINE choice b_choice(vec mask) { return _mm256_movepi8_mask(mask); }
EZW_INLINE wide w_only(vec mask, wide a) { return _mm512_maskz_mov_epi16(b_choice(mask), a); }
EZW_INLINE vec w_same(wide a, wide b) { return _mm256_movm_epi8(_mm512_cmpeq_epi16_mask(a, b)); }

EZW_INLINE wide w_select(vec mask, wide a, wide b) {
    return _mm512_mask_mov_epi16(b, b_choice(mask), a);
}

EZW_INLINE vec ezw_lane_numbers(void) {
    return _mm256_setr_epi64x(
        0x0706050403020100, 0x0F0E0D0C0B0A0908, 0x1716151413121110, 0x1F1E1D1C1B1A1918);
}

EZW_INLINE wide w_high(vec bytes) {
    wide places = _mm512_slli_epi16(_mm512_cvtepu8_epi16(ezw_lane_numbers()), 8);
    return _mm512_maskz_permutexvar_epi8(0xAAAAAAAAAAAAAAAA, places, _mm512_castsi256_si512(bytes));
}

EZW_INLINE shorts w_short(wide a) { return _mm512_cmplt_epu16_mask(a, w_all(256)); }
EZW_INLINE wide w_raise(shorts lanes, wide a) { return _mm512_mask_slli_epi16(a, lanes, a, 8); }
EZW_INLINE wide w_clear(shorts lanes, wide a) { return _mm512_mask_mov_epi16(a, lanes, w_all(0)); }
EZW_INLINE choice b_short(shorts lanes, choice among) { return _kand_mask32(lanes, among); }

EZW_INLINE wide w_feed(shorts lanes, choice refilled, wide a, vec bytes) {
    return _mm512_mask_shldi_epi16(a, lanes, a, w_high(bytes), 8);
}

/* Both products are ready before the mask is. */
EZW_INLINE wide w_share(shorts lanes, wide a, vec bytes) {
    wide plain = w_max(w_mulhi(a, w_high(bytes)), w_all(2));
    wide raised = _mm512_mullo_epi16(a, _mm512_cvtepu8_epi16(bytes));
    return _mm512_mask_max_epu16(plain, lanes, raised, w_all(2));
}

EZW_INLINE vec b_expand(choice chosen, vec others, const uint8_t **from) {
    vec bytes = v_load(*from);
    EZW_PIN(bytes); /* Zen 4 is slow to expand from memory, or to compress into it */
    *from += _mm_popcnt_u32(chosen);
    return _mm256_mask_expand_epi8(others, chosen, bytes);
}

static inline void v_prepare(void) {}

EZW_INLINE int w_compress(choice chosen, wide a, uint16_t *values, uint8_t *lanes) {
    _mm512_storeu_si512(values, _mm512_mask_compress_epi16(a, chosen, a));
    v_store(lanes, _mm256_mask_compress_epi8(ezw_lane_numbers(), chosen, ezw_lane_numbers()));
    return _mm_popcnt_u32(chosen);
}
