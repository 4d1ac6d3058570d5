/* The loops over a column of 2-bit codes: counting them, and multiplying them by digits. */

typedef uint64_t words __attribute__((vector_size(sizeof(vec))));

/* The bits of 2-bit fields, added in fields of four */
INLINE words in_nibbles(words bits) { return (bits + (bits >> 2)) & 0x3333333333333333; }

INLINE words in_bytes(words nibbles)
{
    return (nibbles & 0x0f0f0f0f0f0f0f0f) + (nibbles >> 4 & 0x0f0f0f0f0f0f0f0f);
}

INLINE int64_t sum_bytes(words bytes)
{
    words pairs = (bytes & 0x00ff00ff00ff00ff) + (bytes >> 8 & 0x00ff00ff00ff00ff);
    uint64_t all = 0;
    UNROLL for (int lane = 0; lane < LANES; lane++)
        all += pairs[lane];
    return (int64_t)(all * 0x0001000100010001 >> 48);
}

/* sums += the low bits, the high bits, and the codes with both, for up to seven registers */
INLINE void count_registers(const uint8_t *codes, ptrdiff_t count, words sums[3])
{
    words nibbles[3] = {0}, each;
    for (ptrdiff_t k = 0; k < count; k++) {
        memcpy(&each, codes + k * sizeof each, sizeof each);
        words low = each & 0x5555555555555555, high = each >> 1 & 0x5555555555555555;
        nibbles[0] += in_nibbles(low), nibbles[1] += in_nibbles(high);
        nibbles[2] += in_nibbles(low & high);
    }
    UNROLL for (int bit = 0; bit < 3; bit++)
        sums[bit] += in_bytes(nibbles[bit]);
}

/* counts[code] = how many of the samples have it */
static void count_codes(const uint8_t *codes, ptrdiff_t samples, int64_t counts[4])
{
    enum { NIBBLE_TURNS = 7, BYTE_TURNS = 8 * NIBBLE_TURNS }; /* before such a field would overflow */
    const ptrdiff_t size = sizeof(words), registers = samples / 4 / size;
    int64_t bits[3] = {0};
    for (ptrdiff_t first = 0; first <= registers; first += BYTE_TURNS) {
        words sums[3] = {0};
        ptrdiff_t last = album_min(first + BYTE_TURNS, registers);
        for (ptrdiff_t k = first; k < last; k += NIBBLE_TURNS)
            count_registers(codes + k * size, album_min(NIBBLE_TURNS, last - k), sums);
        if (first + BYTE_TURNS > registers) { /* the end, without the bits that pad its last byte */
            uint8_t end[sizeof(words)] = {0};
            ptrdiff_t left = samples - 4 * size * registers;
            memcpy(end, codes + registers * size, album_ceil_div(left, 4));
            end[left / 4] &= (1 << left % 4 * 2) - 1;
            count_registers(end, 1, sums);
        }
        UNROLL for (int bit = 0; bit < 3; bit++)
            bits[bit] += sum_bytes(sums[bit]);
    }
    counts[1] = bits[0] - bits[2], counts[2] = bits[1] - bits[2], counts[3] = bits[2];
    counts[0] = samples - counts[1] - counts[2] - counts[3];
}

/* Products with rows of 8-bit digits, in integers. packed.c says how the digits are laid out, and
 * what they are the digits of.
 *
 * out[r] = digits[r] @ values[codes], for at most ALBUM_RUN_BYTES of codes and ALBUM_DIGIT_ROWS rows.
 */

#ifdef __AVX2__

/* A sum of two products is at most 2 · 2 · 128, and a run puts 64 of them in each 16-bit lane. */
INLINE void add_codes(__m256i bytes, __m256i low, __m256i high, const int8_t *digits, int rows,
                      __m256i *sums)
{
    const __m256i nibble = _mm256_set1_epi8(15);
    __m256i first = bytes & nibble, second = _mm256_srli_epi16(bytes, 4) & nibble;
    __m256i planes[4] = {_mm256_shuffle_epi8(low, first), _mm256_shuffle_epi8(high, first),
                         _mm256_shuffle_epi8(low, second), _mm256_shuffle_epi8(high, second)};
    UNROLL for (int r = 0; r < rows; r++)
        UNROLL for (int plane = 0; plane < 4; plane++) {
            const int8_t *from = digits + (4 * r + plane) * ALBUM_RUN_BYTES;
            __m256i products = _mm256_maddubs_epi16(planes[plane], _mm256_loadu_si256((const void *)from));
            sums[r] = _mm256_add_epi16(sums[r], products);
            __asm__("" : "+x"(sums[r])); /* or GCC forms all the products first, and spills them */
        }
}

INLINE __m256i sums_of_four(const __m256i *sums)
{
    __m256i wide[4];
    UNROLL for (int r = 0; r < 4; r++)
        wide[r] = _mm256_madd_epi16(sums[r], _mm256_set1_epi16(1));
    return _mm256_hadd_epi32(_mm256_hadd_epi32(wide[0], wide[1]), _mm256_hadd_epi32(wide[2], wide[3]));
}

INLINE void some_digit_rows(const uint8_t *codes, ptrdiff_t size, const uint8_t values[4],
                            const int8_t *digits, int rows, int32_t *out)
{
    /* The value of a nibble's low code, and of its high one. */
    int32_t table;
    memcpy(&table, values, sizeof table);
    __m256i low = _mm256_set1_epi32(table), sums[ALBUM_DIGIT_ROWS] = {0};
    __m256i quarters = _mm256_setr_epi32(0, 0x01010101, 0x02020202, 0x03030303, 0, 0x01010101,
                                         0x02020202, 0x03030303);
    __m256i high = _mm256_shuffle_epi8(low, quarters);
    ptrdiff_t whole = size - size % (ptrdiff_t)sizeof low;
    if (whole < size) { /* a whole register would reach past the end of the file */
        __m256i last = {0};
        memcpy(&last, codes + whole, size - whole);
        add_codes(last, low, high, digits + whole, rows, sums);
    }
    for (ptrdiff_t i = 0; i < whole; i += sizeof low)
        add_codes(_mm256_loadu_si256((const void *)(codes + i)), low, high, digits + i, rows, sums);
    UNROLL for (int r = 0; r < rows; r += 4) {
        __m256i halves = sums_of_four(sums + r);
        _mm_storeu_si128((void *)(out + r), _mm_add_epi32(_mm256_castsi256_si128(halves),
                                                          _mm256_extracti128_si256(halves, 1)));
    }
}

static void digit_products(const uint8_t *codes, ptrdiff_t size, const uint8_t values[4],
                           const int8_t *digits, ptrdiff_t rows, int32_t out[ALBUM_DIGIT_ROWS])
{
    switch (rows) {
    case 1: some_digit_rows(codes, size, values, digits, 1, out); break;
    case 2: some_digit_rows(codes, size, values, digits, 2, out); break;
    case 3: some_digit_rows(codes, size, values, digits, 3, out); break;
    case 4: some_digit_rows(codes, size, values, digits, 4, out); break;
    case 5: some_digit_rows(codes, size, values, digits, 5, out); break;
    case 6: some_digit_rows(codes, size, values, digits, 6, out); break;
    case 7: some_digit_rows(codes, size, values, digits, 7, out); break;
    default: some_digit_rows(codes, size, values, digits, ALBUM_DIGIT_ROWS, out);
    }
}

#else /* loops that compilers turn into SSE2 or NEON */

static void digit_products(const uint8_t *codes, ptrdiff_t size, const uint8_t values[4],
                           const int8_t *digits, ptrdiff_t rows, int32_t out[ALBUM_DIGIT_ROWS])
{
    int8_t planes[4][ALBUM_RUN_BYTES];
    const uint8_t v0 = values[0], v1 = values[1], v2 = values[2], v3 = values[3];
    UNROLL for (int plane = 0; plane < 4; plane++)
        for (ptrdiff_t i = 0; i < size; i++) {
            uint8_t is_odd = codes[i] & 1 << 2 * plane, is_high = codes[i] & 2 << 2 * plane;
            uint8_t of_low = is_odd ? v1 : v0, of_high = is_odd ? v3 : v2;
            planes[plane][i] = is_high ? of_high : of_low;
        }
    for (ptrdiff_t r = 0; r < rows; r++) {
        const int8_t *row = digits + 4 * r * ALBUM_RUN_BYTES;
        int32_t sum = 0;
        for (ptrdiff_t i = 0; i < size; i++) {
            int16_t of_byte = 0;
            UNROLL for (int plane = 0; plane < 4; plane++)
                of_byte += planes[plane][i] * row[plane * ALBUM_RUN_BYTES + i];
            sum += of_byte;
        }
        out[r] = sum;
    }
}

#endif
