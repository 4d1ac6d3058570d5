/* The C kernels against plain loops, with no Python, so that `make test-arm` can run them under an
 * emulator. The Python tests check them harder on the machine's own instruction sets. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "album.h"

#define EACH(i, n) for (ptrdiff_t i = 0; i < (n); i++)
#define NEW(type, n) ((type *)calloc((size_t)(n) + 1, sizeof(type)))

/* Errors allowed, relative to 1 + |expected|, in sums of doubles and of floats */
#define DOUBLES 1e-9
#define FLOATS 1e-4

enum { VECTORS = 5 }; /* more than a kernel takes in one group, and not a multiple of it */

static int passed, failed;
static bool is_wrong;

#define EXPECT(found, expected, tolerance) expect(__LINE__, found, expected, tolerance)
static void expect(int line, double found, double expected, double tolerance)
{
    if (fabs(found - expected) <= tolerance * (1 + fabs(expected)))
        return;
    if (!is_wrong)
        printf("%s:%d: found %.17g, expected %.17g\n", __FILE__, line, found, expected);
    is_wrong = true;
}

/* Run one check, and print its first error if it has any. */
#define RUN(call) (is_wrong = false, call, is_wrong ? failed++ : passed++)

static double *uniform(ptrdiff_t n, double lower, double upper)
{
    double *v = NEW(double, n);
    EACH(i, n) v[i] = lower + (upper - lower) * rand() / RAND_MAX;
    return v;
}

static album_matrix random_matrix(ptrdiff_t m, ptrdiff_t n, bool by_rows, album_item item)
{
    ptrdiff_t stride = (by_rows ? n : m) + 1, size = stride * (by_rows ? m : n);
    double *values = uniform(size, -1, 1);
    void *data = item == ALBUM_DOUBLE ? values : NEW(double, size);
    EACH(k, size) {
        if (item == ALBUM_FLOAT)
            ((float *)data)[k] = (float)values[k];
        else if (item != ALBUM_DOUBLE)
            ((uint8_t *)data)[k] = (uint8_t)rand();
    }
    return (album_matrix){data, m, n, stride, by_rows, item};
}

static double entry(album_matrix A, ptrdiff_t i, ptrdiff_t j)
{
    ptrdiff_t k = A.by_rows ? i * A.stride + j : j * A.stride + i;
    switch (A.item) {
    case ALBUM_DOUBLE: return ((const double *)A.data)[k];
    case ALBUM_FLOAT: return ((const float *)A.data)[k];
    case ALBUM_INT8: return ((const int8_t *)A.data)[k];
    default: return ((const uint8_t *)A.data)[k];
    }
}

/* v @ (A[:, j] - shift)**power, for a power of 1 or 2 */
static double moment(album_matrix A, ptrdiff_t j, double shift, const double *v, int power)
{
    double total = 0;
    EACH(i, A.rows) {
        double d = entry(A, i, j) - shift;
        total += v[i] * (power == 2 ? d * d : d);
    }
    return total;
}

static void check_passes(album_matrix A)
{
    ptrdiff_t m = A.rows, n = A.cols;
    double *V = uniform(VECTORS * m, -1, 1), *weights = uniform(m, 0, 1), *shift = uniform(n, -1, 1);
    double *out = NEW(double, VECTORS * n);
    for (ptrdiff_t vectors = 1; vectors <= VECTORS; vectors += VECTORS - 1) {
        EXPECT(album_correlate(A, shift, V, vectors, out), 0, 0);
        EACH(k, vectors) EACH(j, n)
            EXPECT(out[k * n + j], moment(A, j, shift[j], V + k * m, 1), DOUBLES);
    }
    EXPECT(album_summarise(A, shift, V, weights, out), 0, 0);
    EACH(k, 3) EACH(j, n)
        EXPECT(out[k * n + j], moment(A, j, shift[j], k ? weights : V, k ? k : 1), DOUBLES);

    ptrdiff_t columns[] = {n - 1, 0, n / 2};
    double *scale = uniform(3, 1, 2), *block = NEW(double, 3 * m);
    album_gather(A, columns, 3, shift, scale, block, m, false);
    EACH(k, 3) EACH(i, m)
        EXPECT(block[k * m + i], (entry(A, i, columns[k]) - shift[k]) * scale[k], DOUBLES);
}

static void check_bytes(album_matrix A)
{
    ptrdiff_t m = A.rows, n = A.cols;
    double *v = uniform(m, -1, 1), *shift = uniform(n, -1, 1), *levels = uniform(n, 50, 150);
    double *out = NEW(double, 4 * n);
    album_bytes copy = {NEW(int8_t, m * n), m, n, A.by_rows ? n : m, A.by_rows};
    album_matrix rounded = {copy.data, m, n, copy.stride, A.by_rows, ALBUM_INT8};
    EXPECT(album_summarise_and_round(A, shift, v, NULL, levels, copy, out), 0, 0);
    EACH(j, n) {
        EXPECT(out[j], moment(A, j, shift[j], v, 1), DOUBLES);
        bool reaches_end = false;
        EACH(i, m) {
            double level = fmin(fmax(rint((entry(A, i, j) - shift[j]) * levels[j]), -128), 127);
            EXPECT(entry(rounded, i, j), level, 0);
            reaches_end |= level == -128 || level == 127;
        }
        EXPECT(out[3 * n + j] > 0, reaches_end, 0);
    }
    float *single = NEW(float, m);
    EACH(i, m) v[i] = single[i] = (float)(v[i] / 128);
    EXPECT(album_correlate_bytes(copy, single, 1, out), 0, 0);
    EACH(j, n) EXPECT(out[j], moment(rounded, j, 0, v, 1), FLOATS);
}

static void check_gram_product(album_matrix A)
{
    album_matrix L = A; /* its rows are A's lines */
    L.rows = A.by_rows ? A.rows : A.cols, L.cols = A.by_rows ? A.cols : A.rows, L.by_rows = true;
    double *v = uniform(L.cols, -1, 1), *image = NEW(double, L.rows), *out = NEW(double, L.cols);
    EACH(i, L.rows) EACH(j, L.cols) image[i] += entry(L, i, j) * v[j] / 4;
    EXPECT(album_gram_product(A, v, 0.5, out), 0, 0);
    EACH(j, L.cols) EXPECT(out[j], moment(L, j, 0, image, 1), DOUBLES);
}

static void check_cross(ptrdiff_t m, ptrdiff_t p, ptrdiff_t q)
{
    album_matrix P = random_matrix(m, p, false, ALBUM_DOUBLE);
    album_matrix Q = p == q ? P : random_matrix(m, q, false, ALBUM_DOUBLE);
    double *out = NEW(double, p * q);
    album_cross(P, Q, out, p);
    EACH(k, q) EACH(j, p)
        EXPECT(out[k * p + j], moment(P, j, 0, (const double *)Q.data + k * Q.stride, 1), DOUBLES);
}

static void check_packed(ptrdiff_t m, ptrdiff_t n)
{
    const uint8_t values[4] = {2, 0, 1, 0};
    ptrdiff_t bytes = (m + 3) / 4, *columns = NEW(ptrdiff_t, n);
    uint8_t *codes = NEW(uint8_t, bytes * n);
    EACH(k, bytes * n) codes[k] = (uint8_t)rand();
    EACH(j, n) columns[j] = n - 1 - j;
    album_packed A = {codes, columns, m, n};
    double *v = uniform(m, -1, 1), *out = NEW(double, n), *counts = NEW(double, 4 * n);
    EXPECT(album_correlate_packed(A, values, v, 1, out), 0, 0);
    album_count_codes(A, counts);
    EACH(j, n) {
        double total = 0, seen[4] = {0};
        EACH(i, m) {
            int code = codes[columns[j] * bytes + i / 4] >> 2 * (i % 4) & 3;
            total += v[i] * values[code], seen[code]++;
        }
        EXPECT(out[j], total, DOUBLES);
        EACH(code, 4) EXPECT(counts[code * n + j], seen[code], 0);
    }
}

static void check_sparse(ptrdiff_t m, ptrdiff_t n, bool by_rows)
{
    ptrdiff_t lines = by_rows ? m : n, length = by_rows ? n : m, stored = 0;
    double *dense = NEW(double, m * n), *values = uniform(m * n, -1, 1);
    int32_t *starts = NEW(int32_t, lines + 1), *indices = NEW(int32_t, m * n);
    EACH(line, lines) {
        EACH(k, length)
            if (rand() % 3)
                dense[line * length + k] = values[stored], indices[stored++] = (int32_t)k;
        starts[line + 1] = (int32_t)stored;
    }
    album_sparse A = {.values = values, .indices = indices, .starts = starts, .rows = m, .cols = n,
                      .stored = stored, .by_rows = by_rows};
    album_matrix D = {dense, m, n, length, by_rows, ALBUM_DOUBLE};
    double *v = uniform(m, -1, 1), *weights = uniform(m, 0, 1), *out = NEW(double, 4 * n);
    EXPECT(album_sparse_pass(A, v, weights, true, out), ALBUM_SPARSE_DONE, 0);
    EACH(k, 3) EACH(j, n)
        EXPECT(out[k * n + j], moment(D, j, 0, k ? weights : v, k ? k : 1), DOUBLES);
    EXPECT(album_sparse_pass(A, weights, NULL, false, out), ALBUM_SPARSE_DONE, 0);
    EACH(j, n) EXPECT(out[j], moment(D, j, 0, weights, 1), DOUBLES);
}

static void check_keep_largest(ptrdiff_t n)
{
    double *v = uniform(n, -1, 1), *out = NEW(double, n);
    float *single = NEW(float, n);
    EACH(i, n) v[i] = single[i] = (float)v[i];
    EXPECT(album_keep_largest_f64(v, out, n, n / 7), 0, 0);
    EXPECT(album_keep_largest_f32(single, single, n, n / 7), 0, 0);
    double kept = 0, least_kept = INFINITY, largest_dropped = 0;
    EACH(i, n) {
        EXPECT(single[i], out[i], 0);
        EXPECT(out[i], out[i] ? v[i] : 0, 0);
        if (out[i])
            kept++, least_kept = fmin(least_kept, fabs(v[i]));
        else
            largest_dropped = fmax(largest_dropped, fabs(v[i]));
    }
    EXPECT(kept, n / 7, 0);
    EXPECT(largest_dropped <= least_kept, true, 0);
}

/* No point of a grid may beat the prox, with a step of 1. */
static void check_prox(const char *name, double a, double b, double c)
{
    enum { N = 37, GRID = 801 };
    album_separable h = {album_find_separable(name), {1, a, b, c}, {0}};
    double *v = uniform(N, -4, 4), out[N];
    album_apply_separable(&h, v, out, N, false);
    h.scalars[0] = 0;
    EACH(i, N) {
        double found = album_apply_separable(&h, out + i, NULL, 1, false);
        found += (out[i] - v[i]) * (out[i] - v[i]) / 2;
        EACH(k, GRID) {
            double u = (k - GRID / 2) / 80.0, value = album_apply_separable(&h, &u, NULL, 1, false);
            EXPECT(fmin(found, value + (u - v[i]) * (u - v[i]) / 2), found, DOUBLES);
        }
    }
}

/* The loops that have their own logarithm and exponential */
static void check_elementary_functions(ptrdiff_t n)
{
    double *x = uniform(n, -30, 30), *b = uniform(n, 0, 1), *out = NEW(double, 3 * n), total = 0;
    album_logistic(x, b, n, out, out + n, out + 2 * n);
    EACH(i, n) {
        double p = 1 / (1 + exp(-x[i]));
        EXPECT(out[i], log1p(exp(x[i])) - b[i] * x[i], DOUBLES);
        EXPECT(out[n + i], p - b[i], DOUBLES);
        EXPECT(out[2 * n + i], p * (1 - p), DOUBLES);
        total += log1p(fabs(x[i]) / 2);
    }
    album_separable h = {album_find_separable("log_sum"), {0, 1, 2}, {0}};
    EXPECT(album_apply_separable(&h, x, NULL, n, false), total, DOUBLES);
}

static void check_pursuit(ptrdiff_t n)
{
    const double *rows[] = {uniform(n, -1, 1), uniform(n, -1, 1)}, weights[] = {0.5, -0.25};
    const double floor = 0.2, cost = 0.5;
    album_combination combination = {rows, weights, 2};
    album_prospects from = {uniform(n, -1, 1), uniform(n, 0.1, 1), NULL, n, 1};
    album_prospects to = {NEW(double, n), NEW(double, n), NULL, n, 1};
    double *u = NEW(double, n), best_gain = 0, best_entrant = 0;
    ptrdiff_t *rivals = NEW(ptrdiff_t, n), count = 0, best = -1;
    album_combine(&combination, n, u);
    album_pivot(&combination, 2, -0.1, &from, &to);
    ptrdiff_t listed = album_list_rivals(&to, floor, cost, rivals);
    EACH(j, n) {
        double c = to.c[j], d = to.d[j];
        EXPECT(u[j], weights[0] * rows[0][j] + weights[1] * rows[1][j], DOUBLES);
        EXPECT(c, from.c[j] + 2 * u[j], DOUBLES);
        EXPECT(d, from.d[j] - 0.1 * u[j] * u[j], DOUBLES);
        if (d > floor && (best < 0 || c * c / d > to.c[best] * to.c[best] / to.d[best]))
            best = j;
        if (d > floor && c * c + 2 * fabs(c) * sqrt(cost * (1 - d)) > cost * d)
            EXPECT(rivals[count++], j, 0);
    }
    EXPECT(listed, count, 0);
    EXPECT(album_best_entrant(&to, floor, &best_entrant), best, 0);
    EXPECT(album_best_gain(from.c, from.d, u, n, 2, -0.1, floor, &best_gain), best, 0);
    EXPECT(best_gain, best_entrant, DOUBLES);
}

int main(void)
{
    /* Shorter than a register, with ragged ends, and large enough for the thread pool */
    const ptrdiff_t shapes[][2] = {{1, 1}, {7, 15}, {17, 33}, {9001, 13}, {601, 701}};
    album_set_threads(3);
    EACH(k, (ptrdiff_t)(sizeof shapes / sizeof *shapes)) {
        ptrdiff_t m = shapes[k][0], n = shapes[k][1];
        EACH(by_rows, 2) {
            for (album_item item = ALBUM_DOUBLE; item <= ALBUM_UINT8; item++)
                RUN(check_passes(random_matrix(m, n, by_rows, item)));
            RUN(check_bytes(random_matrix(m, n, by_rows, ALBUM_DOUBLE)));
            RUN(check_gram_product(random_matrix(m, n, by_rows, ALBUM_DOUBLE)));
            RUN(check_sparse(m, n, by_rows));
        }
        RUN(check_cross(m, 25, 7));
        RUN(check_cross(m, 13, 13));
        RUN(check_packed(m, n));
        RUN(check_keep_largest(m * n));
        RUN(check_elementary_functions(m));
        RUN(check_pursuit(ALBUM_ROW_STEP * n));
    }
    const char *penalties[] = {"l1",        "elastic_net", "linear", "huber", "squared_positive",
                               "capped_l1", "log_sum",     "l0",     "mcp",   "l0_ridge",
                               "scad",      "ramp"};
    EACH(k, (ptrdiff_t)(sizeof penalties / sizeof *penalties))
        RUN(check_prox(penalties[k], 0.7, 2.5, 1));
    RUN(check_prox("box", -1, 2, 0));
    RUN(check_prox("l0_box", 0.7, -1, 2));
    RUN(check_prox("lp", 0.7, 0.3, 0));
    printf("%d passed, %d failed\n", passed, failed);
    return failed > 0;
}
