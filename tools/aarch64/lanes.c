/* Prints a digest of what each lane operation makes of many inputs, the extremes among them. Every
   implementation of vector.h and network.h must print the same. */
#include <stdio.h>

#include "network.h"

enum { TRIALS = 20000, BYTES = 64 };

static uint64_t state = 1, digest;
static union {
    uint8_t bytes[BYTES];
    int16_t lanes[BYTES / 2];
    int32_t words[BYTES / 4];
} in, out, more;
static float reals[24];
static vec a, b, c, mask, other; /* the last two are masks of bytes, which do not overlap */
static int n;                    /* below 2**16 */

static int draw(void) { return (state = state * 6364136223846793005u + 1442695040888963407u) >> 48; }

static void draw_inputs(void) {
    static const int extremes[8] = {0, 1, 255, 256, 0x7FFF, 0x8000, 0xFF00, 0xFFFF};
    vec *all[] = {&a, &b, &c};
    for (int k = 0; k < 4; k++) {
        for (int i = 0; i < BYTES / 2; i++) in.lanes[i] = draw() % 4 ? draw() : extremes[draw() % 8];
        if (k < 3) *all[k] = v_load(&in);
    }
    for (int i = 0; i < 24; i++) reals[i] = (draw() - 30000) / (draw() + 0.5f);
    for (int i = 0, share = draw() % 9; i < 32; i++) {
        out.bytes[i] = -(draw() % 8 < share);
        out.bytes[32 + i] = out.bytes[i] ? 0 : -(draw() % 2);
    }
    mask = v_load(out.bytes), other = v_load(out.bytes + 32), n = draw();
}

static void note(const void *from, size_t size) {
    for (size_t i = 0; i < size; i++) digest = (digest ^ ((uint8_t *)from)[i]) * 1099511628211u;
}

static void note_vector(vec v) { v_store(&out, v), note(&out, 32); }

static void note_lanes(vec chosen, wide w) {
    int count = w_compress(b_choice(chosen), w, (uint16_t *)out.lanes, more.bytes);
    note(&out, 2 * count), note(&more, count);
}

static void note_totals(totals t) { t_store(out.words, t), note(&out, 64); }
static void note_pairs(pairs p) { note_totals(t_half(p, 0)), note_totals(t_half(p, 1)); }

#define CHECK(...)                                                                \
    for (int trial = digest = 0; trial < TRIALS; trial++) { draw_inputs(); __VA_ARGS__; } \
    printf("%016llx %s\n", (unsigned long long)digest, #__VA_ARGS__);
#define VECTOR(value) CHECK(note_vector(value))
#define WIDE(value) CHECK(note_lanes(v_all(0xFFFF), value))
#define BINARY(name) VECTOR(name(a, b))
#define FIRST p_load(in.lanes, in.lanes + 16)
#define SECOND p_load(in.lanes + 5, in.lanes + 11)

int main(void) {
    const uint8_t *next;
    float total;
    v_prepare();
    BINARY(v_add) BINARY(v_sub) BINARY(v_min) BINARY(v_max) BINARY(v_and) BINARY(v_or)
    BINARY(v_xor) BINARY(v_andnot) BINARY(v_equal) BINARY(v_mulhi) BINARY(v_mul) BINARY(v_avg)
    BINARY(v_sub_sat) BINARY(b_add) BINARY(b_sub) BINARY(b_add_sat) BINARY(b_sub_sat) BINARY(b_avg)
    BINARY(b_min) BINARY(b_max) BINARY(b_equal) BINARY(d_add) BINARY(d_sub) BINARY(d_mul)
    VECTOR(v_mulround(a, v_or(b, v_and(v_equal(b, v_all(0x8000)), v_all(1)))))
    VECTOR(v_all(n)) VECTOR(d_all(in.words[0])) VECTOR(v_abs(a)) VECTOR(b_negative(a))
    VECTOR(v_left(a, n % 16)) VECTOR(v_right(a, n % 16)) VECTOR(d_right(a, n % 32))
    VECTOR(v_select(mask, a, b)) VECTOR(v_widen(in.bytes)) VECTOR(b_pair(in.bytes, in.bytes + 3))
    VECTOR(b_clipped(in.lanes, n % 16, n >> 9)) VECTOR(v_widen_signed(a, n % 2)) BINARY(v_sign)
    VECTOR(b_look_up(b_tables(in.bytes), mask, other, v_and(a, v_all(0x0F0F))))
    VECTOR(sums_narrow(sums_add(sums_all(in.words[1]), a, b, in.lanes), n % 32))
    VECTOR(b_next_state(v_and(a, v_all(0x0F0F)), mask))
    VECTOR(w_bytes(w_join(mask, mask))) VECTOR(b_short(w_short(w_join(a, b)), mask))
    WIDE(w_join(a, b)) WIDE(w_clear(w_short(w_join(a, b)), w_join(c, a)))
    WIDE(w_raise(w_short(w_join(a, b)), w_join(c, b)))
    CHECK(note_lanes(mask, w_join(a, b)))
    CHECK(next = in.bytes, note_vector(b_expand(mask, a, &next)), note(next, 1))
    CHECK(v_deinterleave(out.bytes, out.bytes + 16, v_right(a, 8), v_right(b, 8)), note(&out, 32))
    CHECK(v_interleave(&out, a, b), note(&out, 64))
    CHECK(b_pad(out.bytes, in.bytes), note(&out, 32))
    CHECK(b_unpad(out.bytes, in.bytes), note(&out, 24))
    CHECK(longs_store(out.words, longs_add(longs_all(in.words[8]), in.words, in.words[9]), n % 33),
          note(&out, 32))
    CHECK(total = f_total(f_add_product(f_load(reals), f_load(reals + 8), f_load(reals + 16))),
          note(&total, 4))
    CHECK(note_totals(t_dot(t_less(t_load(in.words), in.words[3]), FIRST, in.lanes + 7)))
    CHECK(note_pairs(p_narrow(t_load(in.words), t_all(in.words[2]), n % 17)))
    CHECK(note_pairs(p_min(FIRST, SECOND)), note_pairs(p_max(FIRST, p_all(n))))
    CHECK(note_pairs(p_sub(FIRST, SECOND)))
    CHECK(more.bytes[0] = p_exceeds(p_min(FIRST, SECOND), n / 2), note(&more, 1))
    return 0;
}
