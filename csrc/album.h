/* The C kernels of album_fast. They know nothing of Python.
 *
 * Work is divided by the shape of the input alone, so no result depends on the number of threads.
 * A function that returns int gives 0, or -1 when it runs out of memory.
 */
#ifndef ALBUM_H
#define ALBUM_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Instruction sets, in order of preference from last to first. */
typedef enum { ALBUM_PORTABLE, ALBUM_AVX2, ALBUM_AVX512 } album_isa;

bool album_isa_available(album_isa isa);
void album_use_isa(album_isa isa); /* it must be available */

void album_set_threads(int count);
int album_threads(void);

/* The multiplications in the passes and products that this thread has asked for. Tests follow it,
 * since no noise can touch it. */
extern _Thread_local double album_work;

double album_seconds(void); /* on a clock that never goes back */

/* Use no more threads than limit() returns. After album_set_threads, only once it has fallen. */
void album_follow_threads(int (*limit)(void));

/* A dense matrix. Its lines (rows if `by_rows`, else columns) are contiguous and `stride` apart.
 * It holds floats if `single`, which only the passes and the gather accept. */
typedef struct {
    const void *data;
    ptrdiff_t rows, cols, stride;
    bool by_rows, single;
} album_matrix;

/* out = V @ (A - shift), in one read. V has `vectors` rows, and so has out. */
int album_correlate(album_matrix A, const double *shift, const double *V, ptrdiff_t vectors,
                    double *out);

/* D = A - shift; out = [v @ D, weights @ D, weights @ D**2], in one read. Null weights are 1. */
int album_summarise(album_matrix A, const double *shift, const double *v, const double *weights,
                    double *out);

/* A matrix of bytes, laid out as an album_matrix is. */
typedef struct {
    int8_t *data;
    ptrdiff_t rows, cols, stride;
    bool by_rows;
} album_bytes;

/* album_summarise for a matrix of doubles, which in the same read writes
 * copy = clip(round(D * levels), -128, 127). The copy is stored in A's order. A fourth row of out
 * is positive for the columns that reach either end of that range. */
int album_summarise_and_round(album_matrix A, const double *shift, const double *v,
                              const double *weights, const double *levels, album_bytes copy,
                              double *out);

/* out = V @ A, with sums of up to ALBUM_FLOAT_RUN terms taken in single precision */
enum { ALBUM_FLOAT_RUN = 2048 };
int album_correlate_bytes(album_bytes A, const float *V, ptrdiff_t vectors, double *out);

/* A CSR matrix if `by_rows`, else CSC. `starts` and `indices` have 64 bits if `wide`, else 32. */
typedef struct {
    const void *values, *indices, *starts;
    ptrdiff_t rows, cols, stored;
    bool by_rows, single, wide;
} album_sparse;

typedef enum { ALBUM_SPARSE_DONE, ALBUM_SPARSE_NO_MEMORY, ALBUM_SPARSE_INVALID } album_sparse_outcome;

/* With `moments`: check every index, and write four rows, those of album_summarise and
 * abs(A).sum(0). Without: out = v @ A, for an A that has passed that check. */
album_sparse_outcome album_sparse_pass(album_sparse A, const double *v, const double *weights,
                                       bool moments, double *out);

/* The entries of a checked CSR matrix that lie in the columns whose bit is set in `wanted`: where
 * each is stored, in rising order. Returns their number, or if `room` is too little, the room that
 * is needed. */
ptrdiff_t album_find_entries(album_sparse A, const uint8_t *wanted, ptrdiff_t *found,
                             ptrdiff_t room);

/* With L the matrix whose rows are A's lines: out = L.T @ (L @ v * scale * scale), in one read */
int album_gram_product(album_matrix A, const double *v, double scale, double *out);

/* out = (A[:, columns] - shift) * scale, by columns that are `stride` apart, in floats if `single` */
void album_gather(album_matrix A, const ptrdiff_t *columns, ptrdiff_t count, const double *shift,
                  const double *scale, void *out, ptrdiff_t stride, bool single);

/* out = P.T @ Q, by columns that are `stride` apart. P and Q are stored by columns. */
void album_cross(album_matrix P, album_matrix Q, double *out, ptrdiff_t stride);

/* out = v where |v| is among the s largest, else 0. Ties go to the lowest index, and NaN counts
 * as the largest of all. out may be v. */
int album_keep_largest_f64(const double *v, double *out, ptrdiff_t n, ptrdiff_t s);
int album_keep_largest_f32(const float *v, float *out, ptrdiff_t n, ptrdiff_t s);

/* A separable function. Parameter 0 is the step of its prox, or for its value the share by which a
 * bound may be exceeded; simd/scalar.h names the others. Parameter k is arrays[k], with an entry
 * for each of v's, unless that is null; then it is scalars[k]. */
enum { ALBUM_PARAMETERS = 4 };
typedef struct {
    int kind;
    double scalars[ALBUM_PARAMETERS];
    const double *arrays[ALBUM_PARAMETERS];
} album_separable;

int album_find_separable(const char *name); /* its kind, or -1 */

/* Write the prox of v to out, which may be v. If out is null, return the value at v instead. Both
 * hold floats if `single`, else doubles. */
double album_apply_separable(const album_separable *h, const void *v, void *out, ptrdiff_t n,
                             bool single);

/* With gain = (c + a * t)**2 / (d + b * t**2) where the divisor exceeds `floor`: if gain.max()
 * exceeds *best, store it there and return gain.argmax(). Otherwise return -1. */
ptrdiff_t album_best_gain(const double *c, const double *d, const double *t, ptrdiff_t n, double a,
                          double b, double floor, double *best);

/* The logistic loss of each row at eta, for labels b from 0 to 1, and its first two derivatives */
void album_logistic(const double *eta, const double *b, ptrdiff_t n, double *value, double *slope,
                    double *curvature);

#endif
