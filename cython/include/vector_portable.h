/* The lane operations in plain C, as loops that a compiler can vectorise for any target. */

typedef struct { uint16_t lane[16]; } vec;
typedef struct { int32_t lane[16]; } sums;

#define EZW_EACH for (int i = 0; i < 16; i++)

EZW_INLINE vec v_load(const void *from) { vec r; memcpy(&r, from, 32); return r; }
EZW_INLINE void v_store(void *to, vec a) { memcpy(to, &a, 32); }
EZW_INLINE vec v_all(int value) { vec r; EZW_EACH r.lane[i] = (uint16_t)value; return r; }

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
