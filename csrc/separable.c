/* Separable operators on whole arrays. The loops know only doubles: floats are widened a block at
 * a time, and a uniform parameter beside varying ones is spread over a block. */
#include <string.h>

#include "pool.h"
#include "simd.h"

enum { MAX_TASKS = 64, MIN_TASK = 1 << 15 };

typedef struct {
    const album_separable_loops *loops;
    const album_separable *h;
    const void *v;
    void *out; /* null when the value is wanted */
    bool single;
    ptrdiff_t n, task_size;
    double *totals;
} separable_job;

int album_find_separable(const char *name)
{
    for (int kind = 0; album_simd->separable[kind].name; kind++)
        if (strcmp(album_simd->separable[kind].name, name) == 0)
            return kind;
    return -1;
}

static void run_task(void *context, ptrdiff_t task)
{
    const separable_job *job = context;
    const album_separable *h = job->h;
    ptrdiff_t first = task * job->task_size, last = album_min(first + job->task_size, job->n);
    bool uniform = job->out && !(h->arrays[0] || h->arrays[1] || h->arrays[2] || h->arrays[3]);
    if (uniform && !job->single) {
        job->loops->uniform((const double *)job->v + first, (double *)job->out + first,
                            last - first, h->scalars);
        return;
    }

    _Alignas(64) double spread[ALBUM_PARAMETERS][ALBUM_BLOCK], wide[ALBUM_BLOCK];
    for (int k = 0; k < ALBUM_PARAMETERS; k++)
        if (!uniform && !h->arrays[k])
            for (ptrdiff_t i = 0; i < album_min(ALBUM_BLOCK, last - first); i++)
                spread[k][i] = h->scalars[k];

    double total = 0;
    for (; first < last; first += ALBUM_BLOCK) {
        ptrdiff_t size = album_min(ALBUM_BLOCK, last - first);
        const double *p[ALBUM_PARAMETERS], *v = job->single ? wide : (const double *)job->v + first;
        for (int k = 0; k < ALBUM_PARAMETERS; k++)
            p[k] = h->arrays[k] ? h->arrays[k] + first : spread[k];
        if (job->single)
            album_simd->widen((const float *)job->v + first, wide, size);
        if (!job->out) {
            total += job->loops->total(v, size, p);
            continue;
        }
        double *out = job->single ? wide : (double *)job->out + first;
        uniform ? job->loops->uniform(v, out, size, h->scalars) : job->loops->varying(v, out, size, p);
        if (job->single)
            album_simd->narrow(wide, (float *)job->out + first, size);
    }
    job->totals[task] = total;
}

double album_apply_separable(const album_separable *h, const void *v, void *out, ptrdiff_t n,
                             bool single)
{
    double totals[MAX_TASKS], total = 0;
    ptrdiff_t task_size = MIN_TASK * (1 + n / (MAX_TASKS * MIN_TASK));
    ptrdiff_t tasks = album_ceil_div(n, task_size);
    separable_job job = {&album_simd->separable[h->kind], h, v, out, single, n, task_size, totals};
    album_parallel_for(run_task, &job, tasks, 2.0 * n);
    for (ptrdiff_t task = 0; !out && task < tasks; task++)
        total += totals[task];
    return total;
}
