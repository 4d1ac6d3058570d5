/* Keep the s largest magnitudes of a vector.
 *
 * A random sample brackets the s-th largest. One read of the vector counts what lies outside the
 * bracket and collects the little inside it, where the threshold is then found exactly; a second
 * writes the result. Order and ties in the input change none of that.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "pool.h"
#include "simd.h"

enum { CHUNK = 1 << 16, MIN_SAMPLED = 2048 };

typedef struct {
    const album_typed_loops *loops;
    const char *v;
    char *out;
    ptrdiff_t n, chunks;
    album_key low, high;  /* the bracket */
    album_census *census; /* one for each chunk */
    album_key **between;  /* each chunk's keys inside the bracket */
    album_key threshold;
    ptrdiff_t tie_end; /* entries at the threshold are kept before this index */
} selection;

/* The generator has a fixed start and affects only the time taken, never the result. */
static ptrdiff_t random_below(uint64_t *state, ptrdiff_t limit)
{
    *state = *state * 6364136223846793005u + 1442695040888963407u;
    return (ptrdiff_t)((double)(int64_t)(*state >> 16) * 0x1p-48 * (double)limit);
}

/* Move the keys above `bound` to the front and count them. No branch depends on the data. */
static ptrdiff_t partition(album_key *keys, ptrdiff_t n, album_key bound)
{
    ptrdiff_t above = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        album_key key = keys[i];
        keys[i] = keys[above];
        keys[above] = key;
        above += key > bound;
    }
    return above;
}

/* sorted(keys, reverse=True)[rank], by quickselect. Reorders the keys. */
static album_key key_of_rank(album_key *keys, ptrdiff_t n, ptrdiff_t rank)
{
    for (uint64_t state = 0;;) {
        album_key pivot = keys[random_below(&state, n)];
        ptrdiff_t skip = partition(keys, n, pivot);
        if (rank < skip) {
            n = skip;
            continue;
        }
        skip += partition(keys + skip, n - skip, pivot - 1);
        if (rank < skip)
            return pivot;
        keys += skip, n -= skip, rank -= skip;
    }
}

static void bracket_everything(selection *job)
{
    job->low = -1;
    job->high = job->loops->item_size == sizeof(float) ? INT32_MAX : INT64_MAX;
}

static int bracket_from_sample(selection *job, ptrdiff_t s)
{
    ptrdiff_t size = (ptrdiff_t)(8 * sqrt((double)job->n)), spacing = job->n / size;
    size = job->n / spacing;
    album_key *sample = malloc(size * sizeof *sample);
    if (!sample)
        return -1;
    uint64_t state = 0;
    for (ptrdiff_t i = 0; i < size; i++)
        sample[i] = job->loops->key_at(job->v, i * spacing + random_below(&state, spacing));

    double share = (double)s / job->n, expected = share * size;
    double margin = 4 * sqrt(expected * (1 - share)) + 4; /* four standard deviations */
    if (expected + margin < size) {
        size = (ptrdiff_t)(expected + margin) + 1;
        job->low = key_of_rank(sample, job->n / spacing, size - 1); /* leaves the largest first */
    }
    if (expected - margin >= 0)
        job->high = key_of_rank(sample, size, (ptrdiff_t)(expected - margin));
    free(sample);
    return 0;
}

static void count_chunk(void *context, ptrdiff_t chunk)
{
    selection *job = context;
    ptrdiff_t first = chunk * CHUNK, size = album_min(CHUNK, job->n - first);
    free(job->between[chunk]);
    album_key *between = job->between[chunk] = malloc(size * sizeof *between);
    if (!between)
        return;
    job->census[chunk] = job->loops->census(job->v + first * job->loops->item_size, size, job->low,
                                            job->high, between);
    if (job->chunks > 1) { /* hand the unused room on to the next chunk */
        album_key *trimmed = realloc(between, (job->census[chunk].between + 1) * sizeof *between);
        job->between[chunk] = trimmed ? trimmed : between;
    }
}

static int take_census(selection *job, album_census *total)
{
    album_parallel_for(count_chunk, job, job->chunks, (double)job->n);
    *total = (album_census){0};
    for (ptrdiff_t chunk = 0; chunk < job->chunks; chunk++) {
        if (!job->between[chunk])
            return -1;
        total->above += job->census[chunk].above;
        total->at_high += job->census[chunk].at_high;
        total->between += job->census[chunk].between;
        total->at_low += job->census[chunk].at_low;
    }
    return 0;
}

static int threshold_inside_bracket(selection *job, ptrdiff_t count, ptrdiff_t rank)
{
    album_key *keys = malloc(count * sizeof *keys), *end = keys;
    if (!keys)
        return -1;
    for (ptrdiff_t chunk = 0; chunk < job->chunks; end += job->census[chunk++].between)
        memcpy(end, job->between[chunk], job->census[chunk].between * sizeof *keys);
    job->threshold = key_of_rank(keys, count, rank);
    free(keys);
    return 0;
}

/* How many keys of a chunk exceed the threshold, and how many equal it, from its census. */
static void split_at_threshold(const selection *job, ptrdiff_t chunk, ptrdiff_t *above,
                               ptrdiff_t *tied)
{
    album_census census = job->census[chunk];
    bool at_high = job->threshold == job->high;
    *above = census.above + (at_high ? 0 : census.at_high);
    *tied = at_high ? census.at_high : job->threshold == job->low ? census.at_low : 0;
    for (ptrdiff_t i = 0; i < census.between; i++) {
        *above += job->between[chunk][i] > job->threshold;
        *tied += job->between[chunk][i] == job->threshold;
    }
}

/* The index of the first entry at the threshold for which there is no room, or n. */
static ptrdiff_t find_tie_end(const selection *job, ptrdiff_t s)
{
    ptrdiff_t room = s, above, tied;
    for (ptrdiff_t chunk = 0; chunk < job->chunks; chunk++) {
        split_at_threshold(job, chunk, &above, &tied);
        room -= above;
    }
    for (ptrdiff_t chunk = 0; chunk < job->chunks; chunk++, room -= tied) {
        split_at_threshold(job, chunk, &above, &tied);
        if (tied > room)
            for (ptrdiff_t i = chunk * CHUNK;; i++)
                if (job->loops->key_at(job->v, i) == job->threshold && room-- == 0)
                    return i;
    }
    return job->n;
}

static int find_threshold(selection *job, ptrdiff_t s)
{
    album_census total;
    bracket_everything(job);
    if ((job->n >= MIN_SAMPLED && bracket_from_sample(job, s)) || take_census(job, &total))
        return -1;
    if (s <= total.above || s > total.above + total.at_high + total.between + total.at_low) {
        bracket_everything(job); /* the sample misled us */
        if (take_census(job, &total))
            return -1;
    }
    ptrdiff_t rank = s - 1 - total.above - total.at_high;
    if (0 <= rank && rank < total.between)
        return threshold_inside_bracket(job, total.between, rank);
    job->threshold = rank < 0 ? job->high : job->low;
    return 0;
}

static void write_chunk(void *context, ptrdiff_t chunk)
{
    const selection *job = context;
    ptrdiff_t first = chunk * CHUNK, last = album_min(first + CHUNK, job->n);
    ptrdiff_t middle = job->tie_end < first ? first : album_min(job->tie_end, last);
    size_t item = job->loops->item_size;
    job->loops->keep_above(job->v + first * item, job->out + first * item, middle - first,
                           job->threshold - 1);
    job->loops->keep_above(job->v + middle * item, job->out + middle * item, last - middle,
                           job->threshold);
}

static int keep_largest(const album_typed_loops *loops, const void *v, void *out, ptrdiff_t n,
                        ptrdiff_t s)
{
    if (s >= n || s == 0) {
        s ? memmove(out, v, n * loops->item_size) : memset(out, 0, n * loops->item_size);
        return 0;
    }
    selection job = {.loops = loops, .v = v, .out = out, .n = n};
    job.chunks = album_ceil_div(n, CHUNK);
    job.census = malloc(job.chunks * sizeof *job.census);
    job.between = calloc(job.chunks, sizeof *job.between);
    int status = job.census && job.between ? find_threshold(&job, s) : -1;
    if (status == 0) {
        job.tie_end = find_tie_end(&job, s);
        album_parallel_for(write_chunk, &job, job.chunks, (double)n);
    }
    for (ptrdiff_t chunk = 0; job.between && chunk < job.chunks; chunk++)
        free(job.between[chunk]);
    free(job.between);
    free(job.census);
    return status;
}

int album_keep_largest_f64(const double *v, double *out, ptrdiff_t n, ptrdiff_t s)
{
    return keep_largest(album_simd->f64, v, out, n, s);
}

int album_keep_largest_f32(const float *v, float *out, ptrdiff_t n, ptrdiff_t s)
{
    return keep_largest(album_simd->f32, v, out, n, s);
}
