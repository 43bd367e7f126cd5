/* The operations of network.h as NEON. network_portable.h says what each one means. */
#define EZW_RUNS 1

typedef struct { int16x8_t a, b, c, d; } pairs; /* the first values in a and b */
typedef struct { int32x4_t a, b, c, d; } totals;

EZW_INLINE totals t_all(int32_t value) {
    int32x4_t each = vdupq_n_s32(value);
    totals r = {each, each, each, each};
    return r;
}

EZW_INLINE totals t_load(const int32_t *from) {
    totals r = {vld1q_s32(from), vld1q_s32(from + 4), vld1q_s32(from + 8), vld1q_s32(from + 12)};
    return r;
}

EZW_INLINE void t_store(int32_t *to, totals s) {
    vst1q_s32(to, s.a);
    vst1q_s32(to + 4, s.b);
    vst1q_s32(to + 8, s.c);
    vst1q_s32(to + 12, s.d);
}

EZW_INLINE totals t_less(totals s, int32_t value) {
    int32x4_t by = vdupq_n_s32(value);
    totals r = {vsubq_s32(s.a, by), vsubq_s32(s.b, by), vsubq_s32(s.c, by), vsubq_s32(s.d, by)};
    return r;
}

EZW_INLINE totals t_dot(totals s, pairs p, const int16_t *weights) {
    int32_t both;
    memcpy(&both, weights, 4);
    int16x4_t w = vreinterpret_s16_s32(vdup_n_s32(both));
    s.a = vmlal_lane_s16(vmlal_lane_s16(s.a, vget_low_s16(p.a), w, 0), vget_low_s16(p.c), w, 1);
    s.b = vmlal_high_lane_s16(vmlal_high_lane_s16(s.b, p.a, w, 0), p.c, w, 1);
    s.c = vmlal_lane_s16(vmlal_lane_s16(s.c, vget_low_s16(p.b), w, 0), vget_low_s16(p.d), w, 1);
    s.d = vmlal_high_lane_s16(vmlal_high_lane_s16(s.d, p.b, w, 0), p.d, w, 1);
    return s;
}

EZW_INLINE totals t_half(pairs p, int which) {
    int16x8_t low = which ? p.c : p.a, high = which ? p.d : p.b;
    totals r = {vmovl_s16(vget_low_s16(low)), vmovl_high_s16(low),
                vmovl_s16(vget_low_s16(high)), vmovl_high_s16(high)};
    return r;
}

EZW_INLINE pairs p_all(int value) {
    int16x8_t each = vdupq_n_s16((int16_t)value);
    pairs r = {each, each, each, each};
    return r;
}

EZW_INLINE pairs p_load(const int16_t *first, const int16_t *second) {
    pairs r = {vld1q_s16(first), vld1q_s16(first + 8), vld1q_s16(second), vld1q_s16(second + 8)};
    return r;
}

EZW_INLINE int16x8_t ezw_packed_sums(int32x4_t low, int32x4_t high, int shift) {
    int32x4_t by = vdupq_n_s32(-shift);
    return vqmovn_high_s32(vqmovn_s32(vshlq_s32(low, by)), vshlq_s32(high, by));
}

EZW_INLINE pairs p_narrow(totals s, totals t, int shift) {
    pairs r = {ezw_packed_sums(s.a, s.b, shift), ezw_packed_sums(s.c, s.d, shift),
               ezw_packed_sums(t.a, t.b, shift), ezw_packed_sums(t.c, t.d, shift)};
    return r;
}

#define EZW_PAIRWISE(name, op)                                                \
    EZW_INLINE pairs name(pairs p, pairs q) {                                 \
        pairs r = {op(p.a, q.a), op(p.b, q.b), op(p.c, q.c), op(p.d, q.d)};   \
        return r;                                                             \
    }

EZW_PAIRWISE(p_min, vminq_s16)
EZW_PAIRWISE(p_max, vmaxq_s16)
EZW_PAIRWISE(p_sub, vqsubq_s16)

EZW_INLINE int p_exceeds(pairs p, int limit) {
    return vmaxvq_s16(vmaxq_s16(vmaxq_s16(p.a, p.b), vmaxq_s16(p.c, p.d))) > limit;
}
