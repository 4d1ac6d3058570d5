/* Passes over a compressed sparse matrix, a whole row or column at a time. */
#include <stdlib.h>

#include "sparse.h"

enum { COLUMN_TASKS = 64 };

/* Two streams alone do not keep the memory busy. This reaches as far as a short line is long. */
INLINE void prefetch_entries(album_sparse A, ptrdiff_t k)
{
    k = album_min(k + 256, A.stored);
    for (int line = 0; line < 4; line++)
        __builtin_prefetch((const char *)A.values + k * (A.single ? 4 : 8) + 64 * line);
    for (int line = 0; line < 2; line++)
        __builtin_prefetch((const char *)A.indices + k * (A.wide ? 8 : 4) + 64 * line);
}

/* A row's entries land all over the outputs, where no hardware prefetcher looks. */
INLINE ptrdiff_t index_ahead(album_sparse A, ptrdiff_t k)
{
    return index_at(A.indices, album_min(k + 24, A.stored - 1), A.wide) & (PTRDIFF_MAX >> 8);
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
    double *restrict out = job->out + (A.by_rows ? MOMENTS * task * A.cols : 0);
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

        double own[MOMENTS] = {0};
        for (ptrdiff_t k = start; k < stop; k++) {
            ptrdiff_t i = index_at(A.indices, k, A.wide), row = A.by_rows ? line : i;
            double entry = value_at(A.values, k, A.single);
            if (A.by_rows)
                __builtin_prefetch(out + MOMENTS * album_min(index_ahead(A, k), length), 1);
            if (!rises)
                entry = (*scratch)[i], (*scratch)[i] = 0;
            add_moments(A.by_rows ? out + MOMENTS * i : own, entry, v[row], weights ? weights[row] : 1);
        }
        for (int t = 0; t < MOMENTS && !A.by_rows; t++)
            out[t * A.cols + line] = own[t];
    }
    return ALBUM_SPARSE_DONE;
}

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
    album_work += A.stored;
    if (album_striped_pass(A, v, weights, moments, out))
        return ALBUM_SPARSE_DONE;
    ptrdiff_t outputs = moments ? MOMENTS : 1, size = outputs * A.cols;
    ptrdiff_t tasks = A.by_rows ? ROW_BANDS : COLUMN_TASKS;
    double *sums = A.by_rows ? calloc(tasks * size + 1, sizeof *sums) : out;
    if (!sums)
        return ALBUM_SPARSE_NO_MEMORY;
    sparse_job job = {A, v, weights, sums, tasks, moments, {ALBUM_SPARSE_DONE}};
    album_parallel_for(sparse_task, &job, tasks, 2.0 * A.stored);
    if (A.by_rows) {
        add_row_bands(sums, size, outputs, A.cols, out, A.cols);
        free(sums);
    }
    for (ptrdiff_t task = 0; task < tasks; task++)
        if (job.outcomes[task] != ALBUM_SPARSE_DONE)
            return job.outcomes[task];
    return ALBUM_SPARSE_DONE;
}
