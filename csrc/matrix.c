/* Passes over a dense matrix, and products of its columns: cut into tiles, run on the pool. */
#include <stdlib.h>
#include <string.h>

#include "pool.h"
#include "simd.h"

static album_matrix submatrix(album_matrix A, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col,
                              ptrdiff_t cols)
{
    ptrdiff_t offset = A.by_rows ? row * A.stride + col : col * A.stride + row;
    A.data = (const char *)A.data + offset * (A.item == ALBUM_DOUBLE ? 8 : A.item == ALBUM_FLOAT ? 4 : 1);
    A.rows = album_min(rows, A.rows - row);
    A.cols = album_min(cols, A.cols - col);
    return A;
}

/* out = sums.sum(0), always in the same order */
static void add_bands(const double *sums, ptrdiff_t bands, ptrdiff_t size, double *out)
{
    memcpy(out, sums, size * sizeof *out);
    for (ptrdiff_t band = 1; band < bands; band++)
        for (ptrdiff_t j = 0; j < size; j++)
            out[j] += sums[band * size + j];
}

/* ---- Passes ---- */

enum {
    TILE_ENTRIES = 1 << 16, /* the least that makes a task */
    ROW_TILE_COLS = 4096,   /* long enough for the prefetcher, with the sums still in cache */
    ENOUGH_TILES = 64,
    FEW_TILES = 16,         /* where the sums are large beside what is read */
    CACHED_LINES = 16,      /* a block of this many lines, of the length below, is read from memory */
    CACHED_LENGTH = 2048,   /* for one vector and found in the cache by the others */
    SEVERAL = 3,            /* vectors, from which arithmetic and not memory bounds a pass */
    SHORT_COLUMN = 512,     /* keeps a group of them in the first-level cache */
    HUGE_PAGE = 1 << 21,    /* bytes: threads that first write to the same page wait for each other */
    MIN_BAND_ROWS = 256, /* keeps the bands' sums small beside the matrix */
};

static album_bytes subbytes(album_bytes A, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col,
                            ptrdiff_t cols)
{
    A.data += A.by_rows ? row * A.stride + col : col * A.stride + row;
    A.rows = album_min(rows, A.rows - row);
    A.cols = album_min(cols, A.cols - col);
    return A;
}

typedef struct pass_job pass_job;
struct pass_job {
    /* Adds a block's share to `sums`, which has `outputs` rows for all of A's columns. */
    void (*block)(const pass_job *job, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col, ptrdiff_t cols,
                  double *sums);
    album_matrix A; /* only its shape, in a pass over `bytes` */
    album_bytes bytes;
    const void *V;
    const double *shift, *weights, *levels;
    ptrdiff_t outputs;
    ptrdiff_t block_lines, block_length; /* 0 for whole tiles */
    double *sums;                        /* `outputs` rows for each band */
    ptrdiff_t band_rows, stripe_cols, stripes;
};

static void correlate_block(const pass_job *job, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col,
                            ptrdiff_t cols, double *sums)
{
    for (ptrdiff_t k = 0; k < job->outputs; k++) {
        album_pass pass = {.shift = job->shift + col,
                           .v = (const double *)job->V + k * job->A.rows + row,
                           .out = sums + k * job->A.cols + col};
        album_simd->correlate(submatrix(job->A, row, rows, col, cols), pass);
    }
}

static void several_block(const pass_job *job, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col,
                          ptrdiff_t cols, double *sums)
{
    album_pass pass = {.shift = job->shift + col, .v = (const double *)job->V + row,
                       .out = sums + col, .spacing = job->A.cols, .v_spacing = job->A.rows};
    album_simd->correlate_several(submatrix(job->A, row, rows, col, cols), pass, job->outputs);
}

static void summarise_block(const pass_job *job, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col,
                            ptrdiff_t cols, double *sums)
{
    album_pass pass = {.shift = job->shift + col,
                       .v = (const double *)job->V + row,
                       .weights = job->weights ? job->weights + row : NULL,
                       .out = sums + col,
                       .spacing = job->A.cols};
    if (job->levels)
        pass.levels = job->levels + col, pass.copy = subbytes(job->bytes, row, rows, col, cols);
    album_simd->summarise(submatrix(job->A, row, rows, col, cols), pass);
}

static void bytes_block(const pass_job *job, ptrdiff_t row, ptrdiff_t rows, ptrdiff_t col,
                        ptrdiff_t cols, double *sums)
{
    for (ptrdiff_t k = 0; k < job->outputs; k++)
        album_simd->correlate_bytes(subbytes(job->bytes, row, rows, col, cols),
                                    (const float *)job->V + k * job->A.rows + row,
                                    sums + k * job->A.cols + col);
}

static void pass_tile(void *context, ptrdiff_t index)
{
    const pass_job *job = context;
    ptrdiff_t band = index / job->stripes, top = band * job->band_rows;
    ptrdiff_t left = index % job->stripes * job->stripe_cols;
    ptrdiff_t bottom = album_min(top + job->band_rows, job->A.rows);
    ptrdiff_t right = album_min(left + job->stripe_cols, job->A.cols);
    ptrdiff_t height = job->A.by_rows ? job->block_lines : job->block_length;
    ptrdiff_t width = job->A.by_rows ? job->block_length : job->block_lines;
    if (!height)
        height = job->band_rows, width = job->stripe_cols;
    for (ptrdiff_t row = top; row < bottom; row += height)
        for (ptrdiff_t col = left; col < right; col += width)
            job->block(job, row, album_min(height, bottom - row), col,
                       album_min(width, right - col), job->sums + band * job->outputs * job->A.cols);
}

/* Stripes of columns are independent. Where they are too few to share out, the rows are cut into
 * bands too, and the bands' sums are added in order. */
static int run_pass(pass_job job, ptrdiff_t tile_entries, double *out)
{
    album_matrix A = job.A;
    ptrdiff_t size = job.outputs * A.cols;
    album_work += (double)A.rows * A.cols * (job.block == summarise_block ? 1 : job.outputs);
    memset(out, 0, size * sizeof *out);
    if (A.rows == 0 || size == 0)
        return 0;

    ptrdiff_t widest = A.by_rows ? ROW_TILE_COLS : album_ceil_div(tile_entries, A.rows);
    ptrdiff_t even = album_ceil_div(A.cols, album_ceil_div(A.cols, widest));
    job.stripe_cols = 8 * album_ceil_div(even, 8);
    job.stripes = album_ceil_div(A.cols, job.stripe_cols);
    ptrdiff_t tiles = job.outputs > 4 || job.bytes.data ? FEW_TILES : ENOUGH_TILES;
    job.band_rows = album_ceil_div(A.rows, album_ceil_div(tiles, job.stripes));
    while (job.band_rows < MIN_BAND_ROWS || job.band_rows * job.stripe_cols < TILE_ENTRIES)
        job.band_rows *= 2;
    ptrdiff_t bands = album_ceil_div(A.rows, job.band_rows);

    job.sums = bands == 1 ? out : calloc(bands * size, sizeof *job.sums);
    if (!job.sums)
        return -1;
    album_parallel_for(pass_tile, &job, bands * job.stripes, (double)A.rows * A.cols);
    if (job.sums != out) {
        add_bands(job.sums, bands, size, out);
        free(job.sums);
    }
    return 0;
}

int album_correlate(album_matrix A, const double *shift, const double *V, ptrdiff_t vectors,
                    double *out)
{
    pass_job job = {.block = correlate_block, .A = A, .V = V, .shift = shift, .outputs = vectors};
    if (vectors > 1)
        job.block_lines = CACHED_LINES, job.block_length = CACHED_LENGTH;
    if (vectors >= SEVERAL) {
        job.block = several_block;
        if (!A.by_rows)
            job.block_lines = 4 * CACHED_LINES, job.block_length = SHORT_COLUMN;
    }
    return run_pass(job, TILE_ENTRIES, out);
}

int album_summarise(album_matrix A, const double *shift, const double *v, const double *weights,
                    double *out)
{
    pass_job job = {.block = summarise_block, .A = A, .V = v, .shift = shift, .weights = weights,
                    .outputs = 3};
    return run_pass(job, TILE_ENTRIES, out);
}

int album_summarise_and_round(album_matrix A, const double *shift, const double *v,
                              const double *weights, const double *levels, album_bytes copy,
                              double *out)
{
    pass_job job = {.block = summarise_block, .A = A, .bytes = copy, .V = v, .shift = shift,
                    .weights = weights, .levels = levels, .outputs = 4};
    /* Blocks, so that the bytes are still in the cache when they are checked. */
    job.block_lines = 4 * CACHED_LINES, job.block_length = ROW_TILE_COLS;
    return run_pass(job, A.by_rows ? TILE_ENTRIES : HUGE_PAGE, out);
}

int album_correlate_bytes(album_bytes A, const float *V, ptrdiff_t vectors, double *out)
{
    pass_job job = {.block = bytes_block, .A = {NULL, A.rows, A.cols, 0, A.by_rows, ALBUM_INT8},
                    .bytes = A, .V = V, .outputs = vectors, .block_lines = 8 * CACHED_LINES,
                    .block_length = ALBUM_FLOAT_RUN};
    return run_pass(job, 8 * TILE_ENTRIES, out);
}

/* ---- Two products in one read ---- */

enum { CACHED_ENTRIES = 1 << 16, MAX_GROUP = 64, GRAM_BANDS = 16 };

typedef struct {
    album_matrix lines;
    const double *v, *zeros;
    double scale, *sums;
    ptrdiff_t band_rows, group;
} gram_job;

/* A few lines at a time, so that the second product finds them in the cache. */
static void gram_band(void *context, ptrdiff_t band)
{
    const gram_job *job = context;
    ptrdiff_t n = job->lines.cols;
    album_matrix rest = submatrix(job->lines, band * job->band_rows, job->band_rows, 0, n);
    for (ptrdiff_t row = 0; row < rest.rows; row += job->group) {
        album_matrix few = submatrix(rest, row, job->group, 0, n);
        album_matrix transposed = {few.data, n, few.rows, few.stride, false, ALBUM_DOUBLE};
        double image[MAX_GROUP] = {0};
        album_simd->correlate(transposed, (album_pass){.shift = job->zeros, .v = job->v, .out = image});
        for (ptrdiff_t i = 0; i < few.rows; i++)
            image[i] = image[i] * job->scale * job->scale;
        album_simd->correlate(few, (album_pass){.shift = job->zeros, .v = image, .out = job->sums + band * n});
    }
}

int album_gram_product(album_matrix A, const double *v, double scale, double *out)
{
    album_matrix transposed = {A.data, A.cols, A.rows, A.stride, true, ALBUM_DOUBLE};
    album_matrix lines = A.by_rows ? A : transposed;
    ptrdiff_t n = lines.cols, group = album_min(MAX_GROUP, 4 * (1 + CACHED_ENTRIES / 4 / n));
    ptrdiff_t band_rows = group * album_ceil_div(lines.rows, group * GRAM_BANDS);
    ptrdiff_t bands = album_ceil_div(lines.rows, band_rows);
    double *sums = calloc((bands + 1) * n + MAX_GROUP, sizeof *sums);
    if (!sums)
        return -1;
    album_work += 2.0 * A.rows * A.cols;
    gram_job job = {lines, v, sums + bands * n, scale, sums, band_rows, group};
    album_parallel_for(gram_band, &job, bands, 2.0 * lines.rows * n);
    add_bands(sums, bands, n, out);
    free(sums);
    return 0;
}

/* ---- Gathering columns ---- */

enum { GATHER_LINES = 16, PREFETCH_AHEAD = 4 };

typedef struct {
    album_matrix A;
    const ptrdiff_t *columns;
    ptrdiff_t count;
    const double *shift, *scale;
    void *out;
    ptrdiff_t stride;
    bool single;
} gather_job;

static inline void set_entry(void *restrict data, ptrdiff_t k, bool single, double value)
{
    if (single)
        ((float *)data)[k] = (float)value;
    else
        ((double *)data)[k] = value;
}

static void gather_from_columns(void *context, ptrdiff_t index)
{
    const gather_job job = *(gather_job *)context;
    ptrdiff_t first = index * GATHER_LINES, last = album_min(first + GATHER_LINES, job.count);
    ptrdiff_t apart = job.stride * (job.single ? sizeof(float) : sizeof(double));
    for (ptrdiff_t k = first; k < last; k++)
        album_simd->standardise(submatrix(job.A, 0, job.A.rows, job.columns[k], 1).data, job.A.item,
                                job.A.rows, job.shift[k], job.scale[k], (char *)job.out + k * apart,
                                job.single);
}

/* Each entry is a cache miss that no hardware prefetcher foresees. Taking a few rows together
 * overlaps the misses and writes whole cache lines. */
static inline __attribute__((always_inline)) void gather_band(gather_job job, ptrdiff_t index,
                                                              album_item item)
{
    job.A.item = item;
    ptrdiff_t first = index * GATHER_LINES, last = album_min(first + GATHER_LINES, job.A.rows);
    for (ptrdiff_t k = 0; k < job.count; k++) {
        ptrdiff_t column = job.columns[k];
        ptrdiff_t ahead = job.columns[album_min(k + PREFETCH_AHEAD, job.count - 1)];
        double shift = job.shift[k], scale = job.scale[k];
        for (ptrdiff_t i = first; i < last; i++) {
            __builtin_prefetch(submatrix(job.A, i, 1, ahead, 1).data, 0, 1);
            double value = album_item_at(job.A.data, i * job.A.stride + column, job.A.item);
            set_entry(job.out, k * job.stride + i, job.single, (value - shift) * scale);
        }
    }
}

/* The item is a constant in each call, so that no loop has to ask for it. */
static void gather_from_rows(void *context, ptrdiff_t index)
{
    const gather_job *job = context;
    switch (job->A.item) {
    case ALBUM_DOUBLE: gather_band(*job, index, ALBUM_DOUBLE); break;
    case ALBUM_FLOAT: gather_band(*job, index, ALBUM_FLOAT); break;
    case ALBUM_INT8: gather_band(*job, index, ALBUM_INT8); break;
    case ALBUM_UINT8: gather_band(*job, index, ALBUM_UINT8); break;
    }
}

void album_gather(album_matrix A, const ptrdiff_t *columns, ptrdiff_t count, const double *shift,
                  const double *scale, void *out, ptrdiff_t stride, bool single)
{
    gather_job job = {A, columns, count, shift, scale, out, stride, single};
    double entries = (double)A.rows * count;
    if (A.by_rows)
        album_parallel_for(gather_from_rows, &job, album_ceil_div(A.rows, GATHER_LINES), 8 * entries);
    else
        album_parallel_for(gather_from_columns, &job, album_ceil_div(count, GATHER_LINES), 2 * entries);
}

/* ---- Products of columns ---- */

enum {
    CROSS_COLS = 48,  /* a whole number of register blocks in every build */
    CROSS_ROWS = 512, /* a register block's columns stay in the first-level cache */
};

typedef struct {
    album_matrix P, Q;
    double *out;
    ptrdiff_t stride, tiles_down;
    bool symmetric;
} cross_job;

static void cross_tile(void *context, ptrdiff_t index)
{
    const cross_job job = *(cross_job *)context;
    ptrdiff_t p = index % job.tiles_down * CROSS_COLS, q = index / job.tiles_down * CROSS_COLS;
    if (job.symmetric && p < q)
        return;
    ptrdiff_t height = album_min(CROSS_COLS, job.P.cols - p);
    ptrdiff_t width = album_min(CROSS_COLS, job.Q.cols - q);
    double tile[CROSS_COLS * CROSS_COLS] = {0};
    for (ptrdiff_t row = 0; row < job.P.rows; row += CROSS_ROWS)
        album_simd->cross(submatrix(job.P, row, CROSS_ROWS, p, height),
                          submatrix(job.Q, row, CROSS_ROWS, q, width), tile, CROSS_COLS,
                          job.symmetric && p == q);
    for (ptrdiff_t j = 0; j < width; j++)
        memcpy(job.out + (q + j) * job.stride + p, tile + j * CROSS_COLS, height * sizeof *tile);
    for (ptrdiff_t i = 0; job.symmetric && i < height; i++)
        for (ptrdiff_t j = 0; j < (p > q ? width : i); j++)
            job.out[(p + i) * job.stride + q + j] = tile[j * CROSS_COLS + i];
}

void album_cross(album_matrix P, album_matrix Q, double *out, ptrdiff_t stride)
{
    bool symmetric = P.data == Q.data && P.cols == Q.cols && P.stride == Q.stride;
    album_work += (double)P.rows * P.cols * Q.cols / (symmetric ? 2 : 1);
    cross_job job = {P, Q, out, stride, album_ceil_div(P.cols, CROSS_COLS), symmetric};
    ptrdiff_t tiles = job.tiles_down * album_ceil_div(Q.cols, CROSS_COLS);
    album_parallel_for(cross_tile, &job, tiles, (double)P.rows * P.cols * Q.cols / 16);
}
