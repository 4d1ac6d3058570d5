/* Copying one contiguous column of any item type into doubles or floats. */

INLINE void typed_standardise(const void *from, album_item item, ptrdiff_t n, double shift,
                              double scale, void *restrict out, bool single)
{
    if (single)
        for (ptrdiff_t i = 0; i < n; i++)
            ((float *)out)[i] = (float)((album_item_at(from, i, item) - shift) * scale);
    else
        for (ptrdiff_t i = 0; i < n; i++)
            ((double *)out)[i] = (album_item_at(from, i, item) - shift) * scale;
}

/* out = (from - shift) * scale. The item is a constant in each call, so that its loop vectorises. */
static void standardise(const void *from, album_item item, ptrdiff_t n, double shift, double scale,
                        void *out, bool single)
{
    if (item == ALBUM_DOUBLE)
        typed_standardise(from, ALBUM_DOUBLE, n, shift, scale, out, single);
    else if (item == ALBUM_FLOAT)
        typed_standardise(from, ALBUM_FLOAT, n, shift, scale, out, single);
    else if (item == ALBUM_INT8)
        typed_standardise(from, ALBUM_INT8, n, shift, scale, out, single);
    else
        typed_standardise(from, ALBUM_UINT8, n, shift, scale, out, single);
}
