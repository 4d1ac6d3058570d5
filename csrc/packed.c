/* Passes over a matrix of 2-bit codes.
 *
 * A code is never widened to a double. Instead each vector is written in fixed point, as rows of
 * signed base-256 digits, and the rows are multiplied by the codes' values in 8-bit integers: 32
 * products to an instruction, where doubles get 4. The sums of those products are exact.
 *
 * The samples are cut into runs. Within a run a row of digits has four planes, one for each place
 * in a byte, so that digits line up with the codes as they are stored.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "pool.h"
#include "simd.h"

enum {
    DIGITS = 7,            /* they hold all the bits of a vector's largest entry */
    RUN_SAMPLES = 4 * ALBUM_RUN_BYTES,
    TILE_COLUMNS = 64,     /* a run of their codes stays in the cache while every row meets it */
    TASK_BYTES = 1 << 18,  /* the least that makes a task */
    CACHE_LINE = 64,
    COLUMNS_AHEAD = 8,     /* a run is too short for the hardware to see the next one coming */
};

/* A row of digits times `unit` is one term of a vector. */
typedef struct {
    ptrdiff_t vector;
    double unit;
} digit_row;

typedef struct {
    album_packed A;
    const uint8_t *values;
    int8_t *digits; /* [run][room][plane][ALBUM_RUN_BYTES], with `count` of the rows in use */
    digit_row *rows;
    ptrdiff_t room, count, task_columns;
    double *out;
} packed_job;

static ptrdiff_t column_bytes(album_packed A) { return album_ceil_div(A.samples, 4); }

static const uint8_t *column(album_packed A, ptrdiff_t j)
{
    return A.codes + A.columns[j] * column_bytes(A);
}

static ptrdiff_t task_columns(album_packed A)
{
    return TILE_COLUMNS * album_ceil_div(TASK_BYTES, TILE_COLUMNS * column_bytes(A));
}

/* Append the rows of one vector, the lowest digit first. Rows of zeros are left out, so that
 * weights of 0 and 1 cost one row. Returns false if the vector is not finite. */
static bool append_digits(packed_job *job, const double *v, ptrdiff_t vector, uint64_t *fixed)
{
    const uint64_t bias = 0x8080808080808080; /* adding it makes every digit a plain byte */
    ptrdiff_t samples = job->A.samples;
    double largest = 0;
    for (ptrdiff_t i = 0; i < samples; i++) {
        if (!isfinite(v[i]))
            return false;
        largest = fabs(v[i]) > largest ? fabs(v[i]) : largest;
    }
    int exponent;
    frexp(largest, &exponent);
    int shift = 8 * DIGITS - 2 - exponent; /* a bit for the sign, and one for carries */
    double half = ldexp(1, shift / 2), rest = ldexp(1, shift - shift / 2); /* neither overflows */
    uint64_t used = 0;
    for (ptrdiff_t i = 0; i < samples; i++) {
        double scaled = v[i] * half * rest;
        int64_t whole = (int64_t)scaled;
        whole += (int64_t)(2 * (scaled - (double)whole)); /* to the nearest */
        used |= fixed[i] = ((uint64_t)whole + bias) ^ bias;
    }
    for (int digit = 0; digit < DIGITS; digit++) {
        if (!(used >> 8 * digit & 0xff))
            continue;
        for (ptrdiff_t first = 0; first < samples; first += RUN_SAMPLES) {
            int8_t *row = job->digits + first * job->room + job->count * RUN_SAMPLES;
            for (int plane = 0; plane < 4; plane++)
                for (ptrdiff_t i = 0; i < ALBUM_RUN_BYTES; i++)
                    row[plane * ALBUM_RUN_BYTES + i] = (int8_t)(fixed[first + 4 * i + plane] >> 8 * digit);
        }
        job->rows[job->count++] = (digit_row){vector, ldexp(1, 8 * digit - shift)};
    }
    return true;
}

/* Fetch a run that is soon to be read. Past the tile's last column comes its next run, and past its
 * last run comes the next tile. */
static inline __attribute__((always_inline)) /* or GCC drops the call, which has no effect */
void fetch_ahead(album_packed A, ptrdiff_t left, ptrdiff_t width, ptrdiff_t j, ptrdiff_t offset)
{
    if (j >= width && offset + ALBUM_RUN_BYTES < column_bytes(A))
        j -= width, offset += ALBUM_RUN_BYTES;
    else if (j >= width)
        offset = 0;
    if (left + j >= A.cols)
        return;
    const uint8_t *run = column(A, left + j) + offset;
    ptrdiff_t size = album_min(ALBUM_RUN_BYTES, column_bytes(A) - offset);
    for (ptrdiff_t i = 0; i < size; i += CACHE_LINE)
        __builtin_prefetch(run + i);
    __builtin_prefetch(run + size - 1);
}

/* Some rows of digits, against one run of some columns */
static void add_run(const packed_job *job, ptrdiff_t left, ptrdiff_t width, ptrdiff_t offset,
                    ptrdiff_t top, ptrdiff_t height, int64_t (*sums)[ALBUM_DIGIT_ROWS])
{
    ptrdiff_t size = album_min(ALBUM_RUN_BYTES, column_bytes(job->A) - offset);
    const int8_t *digits = job->digits + 4 * offset * job->room + top * RUN_SAMPLES;
    int32_t products[ALBUM_DIGIT_ROWS] = {0};
    for (ptrdiff_t j = 0; j < width; j++) {
        if (top == 0)
            fetch_ahead(job->A, left, width, j + COLUMNS_AHEAD, offset);
        album_simd->digit_products(column(job->A, left + j) + offset, size, job->values, digits,
                                   height, products);
        for (int r = 0; r < ALBUM_DIGIT_ROWS; r++)
            sums[j][r] += products[r];
    }
}

static void packed_task(void *context, ptrdiff_t index)
{
    const packed_job *job = context;
    ptrdiff_t first = index * job->task_columns, last = album_min(first + job->task_columns, job->A.cols);
    for (ptrdiff_t left = first; left < last; left += TILE_COLUMNS)
        for (ptrdiff_t top = 0; top < job->count; top += ALBUM_DIGIT_ROWS) {
            ptrdiff_t width = album_min(TILE_COLUMNS, last - left);
            ptrdiff_t height = album_min(ALBUM_DIGIT_ROWS, job->count - top);
            int64_t sums[TILE_COLUMNS][ALBUM_DIGIT_ROWS] = {{0}};
            for (ptrdiff_t offset = 0; offset < column_bytes(job->A); offset += ALBUM_RUN_BYTES)
                add_run(job, left, width, offset, top, height, sums);
            for (ptrdiff_t r = 0; r < height; r++) {
                digit_row row = job->rows[top + r];
                for (ptrdiff_t j = 0; j < width; j++)
                    job->out[row.vector * job->A.cols + left + j] += row.unit * (double)sums[j][r];
            }
        }
}

int album_correlate_packed(album_packed A, const uint8_t values[4], const double *V,
                           ptrdiff_t vectors, double *out)
{
    if (vectors == 0 || A.cols == 0)
        return 0;
    ptrdiff_t padded = RUN_SAMPLES * album_ceil_div(A.samples, RUN_SAMPLES), room = vectors * DIGITS;
    char *memory = malloc(padded * room + CACHE_LINE);
    uint64_t *fixed = calloc(padded, sizeof *fixed);
    packed_job job = {A, values, .rows = malloc(room * sizeof *job.rows), .room = room, .out = out};
    bool has_memory = memory && fixed && job.rows;
    if (has_memory) {
        job.digits = (int8_t *)(memory + -(uintptr_t)memory % CACHE_LINE);
        for (ptrdiff_t k = 0; k < vectors; k++) {
            double start = append_digits(&job, V + k * A.samples, k, fixed) ? 0 : NAN;
            for (ptrdiff_t j = 0; j < A.cols; j++)
                out[k * A.cols + j] = start;
        }
        job.task_columns = task_columns(A);
        album_work += (double)A.samples * A.cols * job.count / DIGITS;
        album_parallel_for(packed_task, &job, album_ceil_div(A.cols, job.task_columns),
                           (double)column_bytes(A) * A.cols * job.count / 4);
    }
    free(memory), free(fixed), free(job.rows);
    return has_memory ? 0 : -1;
}

/* ---- Counting codes ---- */

typedef struct {
    album_packed A;
    double *out;
} count_job;

static void count_task(void *context, ptrdiff_t index)
{
    const count_job job = *(count_job *)context;
    ptrdiff_t first = index * task_columns(job.A);
    for (ptrdiff_t j = first; j < album_min(first + task_columns(job.A), job.A.cols); j++) {
        int64_t counts[4];
        album_simd->count_codes(column(job.A, j), job.A.samples, counts);
        for (int code = 0; code < 4; code++)
            job.out[code * job.A.cols + j] = (double)counts[code];
    }
}

void album_count_codes(album_packed A, double *out)
{
    count_job job = {A, out};
    album_parallel_for(count_task, &job, album_ceil_div(A.cols, task_columns(A)),
                       (double)column_bytes(A) * A.cols / 4);
}

/* ---- Gathering columns ---- */

typedef struct {
    album_packed A;
    const ptrdiff_t *rows;
    ptrdiff_t count;
    const double *values;
    double *out;
    ptrdiff_t stride;
} unpack_job;

static void unpack_column(void *context, ptrdiff_t j)
{
    const unpack_job job = *(unpack_job *)context;
    const uint8_t *codes = column(job.A, j);
    const double *values = job.values + 4 * j;
    double *out = job.out + j * job.stride;
    for (ptrdiff_t i = 0; i < job.count; i++) {
        size_t sample = job.rows[i];
        out[i] = values[codes[sample / 4] >> sample % 4 * 2 & 3];
    }
}

void album_unpack(album_packed A, const ptrdiff_t *rows, ptrdiff_t count, const double *values,
                  double *out, ptrdiff_t stride)
{
    unpack_job job = {A, rows, count, values, out, stride};
    album_parallel_for(unpack_column, &job, A.cols, 2.0 * count * A.cols);
}
