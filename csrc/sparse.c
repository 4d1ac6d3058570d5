/* Passes over a compressed sparse matrix, in either precision and with either size of index. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "album.h"
#include "pool.h"

#define INLINE static inline __attribute__((always_inline))

enum {
    COLUMN_TASKS = 64,
    ROW_TASKS = 2, /* each has its own copy of the outputs, and the two are added */
};

INLINE ptrdiff_t index_at(const void *indices, ptrdiff_t k, bool wide)
{
    return wide ? ((const int64_t *)indices)[k] : ((const int32_t *)indices)[k];
}

/* A row's entries land all over the outputs, where no hardware prefetcher looks. */
INLINE ptrdiff_t index_ahead(album_sparse A, ptrdiff_t k)
{
    return index_at(A.indices, album_min(k + 24, A.stored - 1), A.wide) & (PTRDIFF_MAX >> 8);
}

INLINE double value_at(const void *values, ptrdiff_t k, bool single)
{
    return single ? ((const float *)values)[k] : ((const double *)values)[k];
}

/* Two streams alone do not keep the memory busy. This reaches as far as a short line is long. */
INLINE void prefetch_entries(album_sparse A, ptrdiff_t k)
{
    k = album_min(k + 256, A.stored);
    for (int line = 0; line < 4; line++)
        __builtin_prefetch((const char *)A.values + k * (A.single ? 4 : 8) + 64 * line);
    for (int line = 0; line < 2; line++)
        __builtin_prefetch((const char *)A.indices + k * (A.wide ? 8 : 4) + 64 * line);
}

typedef struct {
    album_sparse A;
    const double *v, *weights;
    double *out;
    ptrdiff_t tasks;
    bool moments;
    album_sparse_outcome outcomes[COLUMN_TASKS];
} sparse_job;

/* The lines of a task: it gets an equal share of them. */
static ptrdiff_t first_line(const sparse_job *job, ptrdiff_t task)
{
    ptrdiff_t lines = job->A.by_rows ? job->A.rows : job->A.cols;
    return album_min(task * album_ceil_div(lines, job->tasks), lines);
}

INLINE void correlate_lines(const sparse_job *job, album_sparse A, ptrdiff_t task)
{
    const double *restrict v = job->v;
    double *restrict out = job->out + (A.by_rows ? task * A.cols : 0);
    for (ptrdiff_t line = first_line(job, task), end = first_line(job, task + 1); line < end; line++) {
        ptrdiff_t k = index_at(A.starts, line, A.wide), stop = index_at(A.starts, line + 1, A.wide);
        prefetch_entries(A, stop);
        if (A.by_rows) {
            for (double weight = v[line]; k < stop; k++) {
                __builtin_prefetch(out + index_ahead(A, k), 1);
                out[index_at(A.indices, k, A.wide)] += weight * value_at(A.values, k, A.single);
            }
        } else {
            double even = 0, odd = 0; /* two sums, so that neither waits for the other */
            for (; k + 1 < stop; k += 2) {
                even += v[index_at(A.indices, k, A.wide)] * value_at(A.values, k, A.single);
                odd += v[index_at(A.indices, k + 1, A.wide)] * value_at(A.values, k + 1, A.single);
            }
            if (k < stop)
                even += v[index_at(A.indices, k, A.wide)] * value_at(A.values, k, A.single);
            out[line] = even + odd;
        }
    }
}

/* Entries that share a place must be added before they are squared. A line whose indices do not
 * rise may have some, so it is added up in `scratch`, which is all 0 before and after. */
INLINE album_sparse_outcome summarise_lines(const sparse_job *job, album_sparse A, ptrdiff_t task,
                                            const double *weights, double **scratch)
{
    const double *restrict v = job->v;
    double *restrict out = job->out + (A.by_rows ? 4 * task * A.cols : 0);
    ptrdiff_t length = A.by_rows ? A.cols : A.rows;
    for (ptrdiff_t line = first_line(job, task), end = first_line(job, task + 1); line < end; line++) {
        ptrdiff_t start = index_at(A.starts, line, A.wide), stop = index_at(A.starts, line + 1, A.wide);
        if (start < 0 || stop < start || stop > A.stored)
            return ALBUM_SPARSE_INVALID;
        prefetch_entries(A, stop);
        int falls = 0;
        for (ptrdiff_t k = start + 1; k < stop; k++)
            falls |= A.wide ? ((const int64_t *)A.indices)[k] <= ((const int64_t *)A.indices)[k - 1]
                            : ((const int32_t *)A.indices)[k] <= ((const int32_t *)A.indices)[k - 1];
        bool rises = !falls;
        /* If they rise, the first and the last show whether they all fit. */
        for (ptrdiff_t k = start; k < stop; k += rises && k + 1 < stop ? stop - 1 - k : 1)
            if ((size_t)index_at(A.indices, k, A.wide) >= (size_t)length)
                return ALBUM_SPARSE_INVALID;
        if (!rises && !*scratch && !(*scratch = calloc(length, sizeof **scratch)))
            return ALBUM_SPARSE_NO_MEMORY;
        for (ptrdiff_t k = start; !rises && k < stop; k++)
            (*scratch)[index_at(A.indices, k, A.wide)] += value_at(A.values, k, A.single);

        double own[4] = {0};
        for (ptrdiff_t k = start; k < stop; k++) {
            ptrdiff_t i = index_at(A.indices, k, A.wide), row = A.by_rows ? line : i;
            double entry = value_at(A.values, k, A.single);
            if (A.by_rows)
                __builtin_prefetch(out + 4 * album_min(index_ahead(A, k), length), 1);
            if (!rises)
                entry = (*scratch)[i], (*scratch)[i] = 0;
            double weighted = weights ? weights[row] * entry : entry;
            double terms[4] = {v[row] * entry, weighted, weighted * entry, __builtin_fabs(entry)};
            for (int t = 0; t < 4; t++)
                if (A.by_rows)
                    out[4 * i + t] += terms[t];
                else
                    own[t] += terms[t];
        }
        for (int t = 0; t < 4 && !A.by_rows; t++)
            out[t * A.cols + line] = own[t];
    }
    return ALBUM_SPARSE_DONE;
}

/* The flags are constants at every call, so that the compiler makes a loop for each case. */
INLINE void typed_task(sparse_job *job, ptrdiff_t task, bool wide, bool single)
{
    album_sparse by_rows = job->A, by_columns = job->A;
    by_rows.wide = by_columns.wide = wide;
    by_rows.single = by_columns.single = single;
    by_rows.by_rows = true, by_columns.by_rows = false;
    double *scratch = NULL;
    if (!job->moments)
        job->A.by_rows ? correlate_lines(job, by_rows, task) : correlate_lines(job, by_columns, task);
    else if (job->A.by_rows)
        job->outcomes[task] = summarise_lines(job, by_rows, task, job->weights, &scratch);
    else if (job->weights)
        job->outcomes[task] = summarise_lines(job, by_columns, task, job->weights, &scratch);
    else
        job->outcomes[task] = summarise_lines(job, by_columns, task, NULL, &scratch);
    free(scratch);
}

static void sparse_task(void *context, ptrdiff_t task)
{
    sparse_job *job = context;
    if (job->A.wide)
        job->A.single ? typed_task(job, task, true, true) : typed_task(job, task, true, false);
    else
        job->A.single ? typed_task(job, task, false, true) : typed_task(job, task, false, false);
}

album_sparse_outcome album_sparse_pass(album_sparse A, const double *v, const double *weights,
                                       bool moments, double *out)
{
    ptrdiff_t outputs = moments ? 4 : 1, size = outputs * A.cols;
    ptrdiff_t tasks = A.by_rows ? ROW_TASKS : COLUMN_TASKS;
    double *sums = A.by_rows ? calloc(tasks * size + 1, sizeof *sums) : out;
    if (!sums)
        return ALBUM_SPARSE_NO_MEMORY;
    album_work += A.stored;
    sparse_job job = {A, v, weights, sums, tasks, moments, {ALBUM_SPARSE_DONE}};
    album_parallel_for(sparse_task, &job, tasks, 2.0 * A.stored);
    if (A.by_rows) {
        /* A column's sums were kept side by side, to cost one cache miss and not four. */
        for (ptrdiff_t j = 0; j < A.cols; j++)
            for (ptrdiff_t t = 0; t < outputs; t++)
                out[t * A.cols + j] = sums[outputs * j + t] + sums[size + outputs * j + t];
        free(sums);
    }
    for (ptrdiff_t task = 0; task < tasks; task++)
        if (job.outcomes[task] != ALBUM_SPARSE_DONE)
            return job.outcomes[task];
    return ALBUM_SPARSE_DONE;
}

/* ---- Finding columns in a CSR matrix ---- */

enum { FIND_TASKS = 16 };

typedef struct {
    album_sparse A;
    const uint8_t *wanted;
    ptrdiff_t *found, room; /* each task has `room` places */
    ptrdiff_t counts[FIND_TASKS];
} find_job;

INLINE void find_in_part(find_job *job, ptrdiff_t task, bool wide)
{
    album_sparse A = job->A;
    ptrdiff_t first = index_at(A.starts, 0, wide), last = index_at(A.starts, A.rows, wide);
    ptrdiff_t share = album_ceil_div(last - first, FIND_TASKS), count = 0, room = job->room;
    ptrdiff_t *found = job->found + task * room, stop = album_min(first + (task + 1) * share, last);
    const uint8_t *wanted = job->wanted;
    for (ptrdiff_t k = first + task * share; k < stop; k++) {
        size_t column = index_at(A.indices, k, wide);
        if (__builtin_expect(wanted[column / 8] >> column % 8 & 1, 0) && count++ < room)
            found[count - 1] = k;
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
