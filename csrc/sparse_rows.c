/* Reading a CSR matrix for the sake of its columns. */
#include <stdlib.h>
#include <string.h>

#include "sparse.h"

/* ---- Passes in stripes ----
 *
 * A row's entries land all over the sums. If those outgrow the cache, each entry waits for memory.
 * So the columns are taken a stripe at a time, and each row keeps its place between stripes. */

enum {
    STRIPE_BYTES = 1 << 22, /* of a band's sums: both bands' fit in a usual last-level cache */
    SHORTEST_PIECE = 8,     /* entries of a row in a stripe: with fewer, finding them costs more */
    ROWS_AHEAD = 4,         /* the pieces lie far apart, where no hardware prefetcher looks */
    CACHE_LINE = 64,
};

typedef struct {
    album_sparse A;
    const double *v, *weights;
    bool moments;
    ptrdiff_t left, right; /* the stripe's columns */
    ptrdiff_t *next;       /* for each row, its first entry that has not been added */
    double *sums, *out;
    ptrdiff_t band_size, piece; /* the mean number of a row's entries in a stripe */
    bool falls[ROW_BANDS];
} stripe_job;

/* Ask for these entries, with the hint that they are read once and should not evict the sums. */
INLINE void prefetch_piece(album_sparse A, ptrdiff_t first, ptrdiff_t count)
{
    for (ptrdiff_t k = first; k < first + count + 8; k += 8) {
        __builtin_prefetch((const char *)A.values + k * (A.single ? 4 : 8), 0, 0);
        __builtin_prefetch((const char *)A.indices + k * (A.wide ? 8 : 4), 0, 0);
    }
}

/* Returns false if a row's indices are out of order or out of range. */
INLINE bool add_stripe(const stripe_job *job, album_sparse A, ptrdiff_t band, bool moments)
{
    ptrdiff_t left = job->left, width = job->right - left, *restrict next = job->next;
    ptrdiff_t share = album_ceil_div(A.rows, ROW_BANDS), end = album_min((band + 1) * share, A.rows);
    double *restrict sums = job->sums + band * job->band_size;
    memset(sums, 0, job->band_size * sizeof *sums);
    for (ptrdiff_t row = band * share; row < end; row++) {
        ptrdiff_t k = next[row], stop = index_at(A.starts, row + 1, A.wide), last = -1;
        prefetch_piece(A, next[album_min(row + ROWS_AHEAD, end - 1)], job->piece);
        double v = job->v[row], weight = job->weights ? job->weights[row] : 1;
        for (; k < stop; k++) {
            ptrdiff_t j = (size_t)index_at(A.indices, k, A.wide) - left;
            if ((size_t)j >= (size_t)width)
                break;
            if (moments && j <= last) /* it may be a repeated entry, which cannot be squared alone */
                return false;
            if (moments)
                add_moments(sums + MOMENTS * j, value_at(A.values, k, A.single), v, weight);
            else
                sums[j] += v * value_at(A.values, k, A.single);
            last = j;
        }
        next[row] = k;
        if (job->right == A.cols && k < stop)
            return false;
    }
    return true;
}

INLINE bool add_typed_stripe(const stripe_job *job, ptrdiff_t band, bool wide, bool single)
{
    album_sparse A = job->A;
    A.wide = wide, A.single = single;
    return job->moments ? add_stripe(job, A, band, true) : add_stripe(job, A, band, false);
}

static void stripe_task(void *context, ptrdiff_t band)
{
    stripe_job *job = context;
    if (job->A.wide)
        job->falls[band] = !(job->A.single ? add_typed_stripe(job, band, true, true)
                                           : add_typed_stripe(job, band, true, false));
    else
        job->falls[band] = !(job->A.single ? add_typed_stripe(job, band, false, true)
                                           : add_typed_stripe(job, band, false, false));
}

/* Add up the bands' sums for a part of the stripe. */
static void collect_task(void *context, ptrdiff_t part)
{
    const stripe_job *job = context;
    ptrdiff_t outputs = job->moments ? MOMENTS : 1, width = job->right - job->left;
    ptrdiff_t first = part * width / ROW_BANDS, count = (part + 1) * width / ROW_BANDS - first;
    add_row_bands(job->sums + outputs * first, job->band_size, outputs, count,
                  job->out + job->left + first, job->A.cols);
}

/* next = starts[:-1], if every row lies within what is stored */
static bool start_rows(album_sparse A, ptrdiff_t *next)
{
    for (ptrdiff_t row = 0; row < A.rows; row++) {
        ptrdiff_t stop = index_at(A.starts, row + 1, A.wide);
        next[row] = index_at(A.starts, row, A.wide);
        if (next[row] < 0 || stop < next[row] || stop > A.stored)
            return false;
    }
    return true;
}

bool album_striped_pass(album_sparse A, const double *v, const double *weights, bool moments,
                        double *out)
{
    if (!A.by_rows || A.rows == 0)
        return false;
    ptrdiff_t outputs = moments ? MOMENTS : 1;
    ptrdiff_t stripes = album_min(album_ceil_div(outputs * A.cols * sizeof *out, STRIPE_BYTES),
                                  A.stored / A.rows / SHORTEST_PIECE);
    if (stripes < 2)
        return false;
    ptrdiff_t width = album_ceil_div(A.cols, stripes);
    stripe_job job = {A, v, weights, moments, .out = out, .band_size = outputs * width,
                      .piece = A.stored / A.rows / stripes};
    job.next = malloc(A.rows * sizeof *job.next);
    char *memory = malloc(ROW_BANDS * job.band_size * sizeof *job.sums + CACHE_LINE);
    if (memory) /* aligned, so that no column's sums straddle two lines */
        job.sums = (double *)(memory + -(uintptr_t)memory % CACHE_LINE);
    bool is_sound = job.next && memory && start_rows(A, job.next);
    for (; is_sound && job.left < A.cols; job.left = job.right) {
        job.right = album_min(job.left + width, A.cols);
        album_parallel_for(stripe_task, &job, ROW_BANDS, 4.0 * A.stored / stripes);
        album_parallel_for(collect_task, &job, ROW_BANDS, 4.0 * job.band_size);
        is_sound = !(job.falls[0] || job.falls[1]);
    }
    free(job.next);
    free(memory);
    return is_sound;
}

/* ---- Finding columns ---- */

enum { FIND_TASKS = 16, FIND_GROUP = 8, FIND_AHEAD = 512 };

typedef struct {
    album_sparse A;
    const uint8_t *wanted;
    ptrdiff_t *found, room; /* each task has `room` places */
    ptrdiff_t counts[FIND_TASKS];
} find_job;

/* In its lowest bit, whether the kth entry's column is wanted. */
INLINE unsigned wanted_bit(const uint8_t *wanted, const void *indices, ptrdiff_t k, bool wide)
{
    size_t column = index_at(indices, k, wide);
    return wanted[column / 8] >> column % 8;
}

INLINE void find_in_part(find_job *job, ptrdiff_t task, bool wide)
{
    album_sparse A = job->A;
    ptrdiff_t first = index_at(A.starts, 0, wide), last = index_at(A.starts, A.rows, wide);
    ptrdiff_t share = album_ceil_div(last - first, FIND_TASKS), count = 0, room = job->room;
    ptrdiff_t *found = job->found + task * room, stop = album_min(first + (task + 1) * share, last);
    const uint8_t *wanted = job->wanted;
    for (ptrdiff_t k = first + task * share; k < stop; k += FIND_GROUP) {
        if (k + FIND_GROUP <= stop) { /* few entries are wanted, so one branch serves a group */
            unsigned any = 0;
            __builtin_prefetch((const char *)A.indices + (k + FIND_AHEAD) * (wide ? 8 : 4));
            for (int i = 0; i < FIND_GROUP; i++)
                any |= wanted_bit(wanted, A.indices, k + i, wide);
            if (!(any & 1))
                continue;
        }
        for (ptrdiff_t i = k; i < album_min(k + FIND_GROUP, stop); i++)
            if (wanted_bit(wanted, A.indices, i, wide) & 1 && count++ < room)
                found[count - 1] = i;
    }
    job->counts[task] = count;
}

static void find_task(void *context, ptrdiff_t task)
{
    find_job *job = context;
    job->A.wide ? find_in_part(job, task, true) : find_in_part(job, task, false);
}

ptrdiff_t album_find_entries(album_sparse A, const uint8_t *wanted, ptrdiff_t *found,
                             ptrdiff_t room)
{
    find_job job = {A, wanted, found, room / FIND_TASKS, {0}};
    album_parallel_for(find_task, &job, FIND_TASKS, A.stored);
    ptrdiff_t most = 0, total = 0;
    for (ptrdiff_t task = 0; task < FIND_TASKS; task++)
        most = job.counts[task] > most ? job.counts[task] : most;
    if (most > job.room)
        return most * FIND_TASKS;
    for (ptrdiff_t task = 0; task < FIND_TASKS; total += job.counts[task++])
        memmove(found + total, found + task * job.room, job.counts[task] * sizeof *found);
    return total;
}
