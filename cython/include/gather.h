/* For each choice of eight lanes: the shuffle that gathers them, and their numbers. Written once,
   when a module is imported. */
static uint8_t ezw_gather[256][16];
static uint64_t ezw_numbers[256];

/* Four bytes of a mask, times this, are their running count: it is 0x01010101 / 255 in 32 bits. */
#define EZW_COUNTER (-0x04030201)

static inline void v_prepare(void) {
    for (int chosen = 0; chosen < 256; chosen++)
        for (int lane = 0, count = 0; lane < 8; lane++)
            if (chosen >> lane & 1) {
                ezw_gather[chosen][2 * count] = (uint8_t)(2 * lane);
                ezw_gather[chosen][2 * count + 1] = (uint8_t)(2 * lane + 1);
                ezw_numbers[chosen] |= (uint64_t)lane << 8 * count++;
            }
}
