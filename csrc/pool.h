/* A small pool of threads that sleep when idle.
 *
 * OpenMP's idle threads spin, which starves OpenBLAS between our calls, and libgomp can hang
 * after fork. These do neither. Tasks are claimed one at a time, so a core that something else
 * holds takes fewer of them and delays nobody.
 */
#ifndef ALBUM_POOL_H
#define ALBUM_POOL_H

#include <stddef.h>

typedef void (*album_task)(void *context, ptrdiff_t index);

/* Call task(context, i) for every i in [0, count), and return when all have finished. `work` is
 * about the number of array entries that they touch together: a small job is not worth waking a
 * thread for. A job that finds the pool busy also runs on its caller alone. */
void album_parallel_for(album_task task, void *context, ptrdiff_t count, double work);

static inline ptrdiff_t album_min(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
static inline ptrdiff_t album_ceil_div(ptrdiff_t a, ptrdiff_t b) { return (a + b - 1) / b; }

#endif
