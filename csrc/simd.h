/* The inner loops, single-threaded. simd/build.c is compiled once for each instruction set and
 * fills one table; the rest of csrc/ divides the work and calls through `album_simd`. */
#ifndef ALBUM_SIMD_H
#define ALBUM_SIMD_H

#include <stdint.h>

#include "album.h"

static inline double album_item_at(const void *data, ptrdiff_t k, album_item item)
{
    switch (item) {
    case ALBUM_FLOAT: return ((const float *)data)[k];
    case ALBUM_INT8: return ((const int8_t *)data)[k];
    case ALBUM_UINT8: return ((const uint8_t *)data)[k];
    default: return ((const double *)data)[k];
    }
}

/* The bits of |v| as an integer. Keys are ordered as magnitudes are, with NaN above infinity. */
typedef int64_t album_key;

/* How many keys lie above `high`, at it, strictly between the two, and at `low` (if it is lower). */
typedef struct {
    ptrdiff_t above, at_high, between, at_low;
} album_census;

/* The loops that exist in each precision. Pointers are to float or to double. */
typedef struct {
    size_t item_size;
    album_key (*key_at)(const void *v, ptrdiff_t index);
    /* Writes the keys between low and high to `between`, which has room for n. */
    album_census (*census)(const void *v, ptrdiff_t n, album_key low, album_key high,
                           album_key *between);
    /* out = where(key(v) > bound, v, 0) */
    void (*keep_above)(const void *v, void *out, ptrdiff_t n, album_key bound);
} album_typed_loops;

/* One separable operator. Only `uniform` takes more than a block of entries. */
enum { ALBUM_BLOCK = 256 };
typedef struct {
    const char *name;
    void (*uniform)(const double *v, double *out, ptrdiff_t n, const double *parameters);
    void (*varying)(const double *v, double *out, ptrdiff_t n, const double *const *parameters);
    double (*total)(const double *x, ptrdiff_t n, const double *const *parameters);
} album_separable_loops;

/* Adds a tile's share to the outputs of a pass, which are `spacing` apart. Given `levels`, a
 * summary also rounds the tile into `copy`. Several vectors are `v_spacing` apart. */
typedef struct {
    const double *shift, *v, *weights;
    double *out;
    ptrdiff_t spacing, v_spacing;
    const double *levels;
    album_bytes copy;
} album_pass;
typedef void (*album_pass_loop)(album_matrix tile, album_pass pass);

/* The most that `digit_products` takes. Its 16-bit sums allow no longer a run, and its registers no
 * more rows. */
enum { ALBUM_RUN_BYTES = 512, ALBUM_DIGIT_ROWS = 8 };

typedef struct {
    album_pass_loop correlate, summarise;
    void (*correlate_several)(album_matrix tile, album_pass pass, ptrdiff_t vectors);
    void (*standardise)(const void *column, album_item item, ptrdiff_t n, double shift, double scale,
                        void *out, bool single);
    void (*count_codes)(const uint8_t *codes, ptrdiff_t samples, int64_t counts[4]);
    void (*digit_products)(const uint8_t *codes, ptrdiff_t size, const uint8_t values[4],
                           const int8_t *digits, ptrdiff_t rows, int32_t out[ALBUM_DIGIT_ROWS]);
    void (*correlate_bytes)(album_bytes tile, const float *v, double *out);
    void (*logistic)(const double *eta, const double *b, ptrdiff_t n, double *value, double *slope,
                     double *curvature);
    void (*cross)(album_matrix P, album_matrix Q, double *out, ptrdiff_t stride, bool symmetric);
    ptrdiff_t (*best_gain)(const double *c, const double *d, const double *t, ptrdiff_t n,
                           double a, double b, double floor, double *best);
    void (*combine)(album_combination u, ptrdiff_t n, double *out);
    void (*pivot)(const album_combination *u, double a, double b, const album_prospects *from,
                  const album_prospects *to);
    ptrdiff_t (*best_entrant)(const album_prospects *p, double floor, double *best);
    ptrdiff_t (*list_rivals)(const album_prospects *p, double floor, double cost, ptrdiff_t *found);
    const album_typed_loops *f32, *f64;
    const album_separable_loops *separable; /* ends with a null name */
    void (*widen)(const float *from, double *to, ptrdiff_t n);
    void (*narrow)(const double *from, float *to, ptrdiff_t n);
} album_loops;

extern const album_loops album_loops_portable, album_loops_avx2, album_loops_avx512;
extern const album_loops *album_simd;

#endif
