/* Reading a compressed sparse matrix, in either precision and with either size of index.
 *
 * `wide` and `single` are constants at every call, so the compiler makes a loop for each case.
 */
#ifndef ALBUM_SPARSE_H
#define ALBUM_SPARSE_H

#include "album.h"
#include "pool.h"

#define INLINE static inline __attribute__((always_inline))

enum {
    MOMENTS = 4,   /* sums for each column in the first pass */
    ROW_BANDS = 2, /* of a CSR matrix: each has its own copy of the sums, and the two are added */
};

INLINE ptrdiff_t index_at(const void *indices, ptrdiff_t k, bool wide)
{
    return wide ? ((const int64_t *)indices)[k] : ((const int32_t *)indices)[k];
}

INLINE double value_at(const void *values, ptrdiff_t k, bool single)
{
    return single ? ((const float *)values)[k] : ((const double *)values)[k];
}

INLINE void add_moments(double *restrict sums, double entry, double v, double weight)
{
    double weighted = weight * entry;
    double terms[MOMENTS] = {v * entry, weighted, weighted * entry, __builtin_fabs(entry)};
    for (int t = 0; t < MOMENTS; t++)
        sums[t] += terms[t];
}

/* out[t, j] = sums[:, j, t].sum() for `cols` columns, where out's rows are `stride` apart and the
 * bands' sums `band_size` apart. A column's sums lie side by side, to cost one cache miss. */
static inline void add_row_bands(const double *sums, ptrdiff_t band_size, ptrdiff_t outputs,
                                 ptrdiff_t cols, double *out, ptrdiff_t stride)
{
    for (ptrdiff_t j = 0; j < cols; j++)
        for (ptrdiff_t t = 0; t < outputs; t++)
            out[t * stride + j] = sums[outputs * j + t] + sums[band_size + outputs * j + t];
}

/* album_sparse_pass for a wide CSR matrix whose indices rise in each row. Returns false, with `out`
 * undefined, for any other matrix or for lack of memory. */
bool album_striped_pass(album_sparse A, const double *v, const double *weights, bool moments,
                        double *out);

#endif
