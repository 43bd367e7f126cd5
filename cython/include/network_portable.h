/* The operations of network.h in plain C. */
#define EZW_RUNS 1

typedef struct { int16_t lane[32]; } pairs; /* the first values, and then the second */
typedef struct { int32_t lane[16]; } totals;

EZW_INLINE totals t_all(int32_t value) { totals r; EZW_EACH r.lane[i] = value; return r; }
EZW_INLINE totals t_load(const int32_t *from) { totals r; memcpy(&r, from, 64); return r; }
EZW_INLINE void t_store(int32_t *to, totals a) { memcpy(to, &a, 64); }
EZW_INLINE totals t_less(totals a, int32_t value) { EZW_EACH a.lane[i] -= value; return a; }

/* Adds each first value times weights[0], and each second one times weights[1]. It wraps. */
EZW_INLINE totals t_dot(totals s, pairs a, const int16_t *weights) {
    int16_t first = weights[0], second = weights[1];
    EZW_EACH s.lane[i] += a.lane[i] * first + a.lane[16 + i] * second;
    return s;
}

/* The first values if `which` is 0, and the second if it is 1. */
EZW_INLINE totals t_half(pairs a, int which) {
    totals r;
    EZW_EACH r.lane[i] = a.lane[16 * which + i];
    return r;
}

EZW_INLINE pairs p_all(int value) { pairs r; EZW_COUNT(32) r.lane[i] = (int16_t)value; return r; }

EZW_INLINE pairs p_load(const int16_t *first, const int16_t *second) {
    pairs r;
    memcpy(r.lane, first, 32);
    memcpy(r.lane + 16, second, 32);
    return r;
}

EZW_INLINE int16_t ezw_saturated(int32_t a) {
    return (int16_t)(a < -32768 ? -32768 : a > 32767 ? 32767 : a);
}

/* Shifts right, and saturates. */
EZW_INLINE pairs p_narrow(totals first, totals second, int shift) {
    pairs r;
    EZW_EACH r.lane[i] = ezw_saturated(first.lane[i] >> shift);
    EZW_EACH r.lane[16 + i] = ezw_saturated(second.lane[i] >> shift);
    return r;
}

#define EZW_PAIRWISE(name, value)                          \
    EZW_INLINE pairs name(pairs first, pairs second) {     \
        EZW_COUNT(32) {                                    \
            int16_t a = first.lane[i], b = second.lane[i]; \
            first.lane[i] = (int16_t)(value);              \
        }                                                  \
        return first;                                      \
    }

EZW_PAIRWISE(p_min, a < b ? a : b)
EZW_PAIRWISE(p_max, a > b ? a : b)
/* The difference, saturated. */
EZW_PAIRWISE(p_sub, ezw_saturated(a - b))

/* Whether any value is above the limit. */
EZW_INLINE int p_exceeds(pairs a, int limit) {
    int any = 0;
    EZW_COUNT(32) any |= a.lane[i] > limit;
    return any;
}
