/* The passes that select the largest magnitudes. Included once for each precision. */

INLINE BITS TYPED(key)(REAL value)
{
    BITS bits;
    memcpy(&bits, &value, sizeof bits);
    return bits & BITS_MAX;
}

static album_key TYPED(key_at)(const void *v, ptrdiff_t index)
{
    return TYPED(key)(((const REAL *)v)[index]);
}

static album_census TYPED(census)(const void *values, ptrdiff_t n, album_key low_key,
                                  album_key high_key, album_key *between)
{
    enum { BLOCK = 64 };
    const REAL *v = values;
    const BITS low = (BITS)low_key, high = (BITS)high_key;
    album_census found = {0};
    for (ptrdiff_t first = 0; first < n; first += BLOCK) {
        int size = (int)album_min(BLOCK, n - first);
        /* The bracket is narrow, so mark what lies inside and visit only that. */
        uint64_t inside = 0;
        int64_t above = 0, at_high = 0, at_low = 0;
        for (int64_t i = 0; i < size; i++) {
            BITS key = TYPED(key)(v[first + i]);
            above += key > high;
            at_high += key == high;
            at_low += key == low;
            inside |= (uint64_t)((key > low) & (key < high)) << i;
        }
        found.above += above;
        found.at_high += at_high;
        found.at_low += low < high ? at_low : 0;
        for (; inside; inside &= inside - 1)
            between[found.between++] = TYPED(key)(v[first + __builtin_ctzll(inside)]);
    }
    return found;
}

static void TYPED(keep_above)(const void *values, void *result, ptrdiff_t n, album_key bound)
{
    const REAL *v = values;
    REAL *out = result;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = TYPED(key)(v[i]) > (BITS)bound ? v[i] : 0;
}
