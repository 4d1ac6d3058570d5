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

/* Use no more threads than limit() returns. After album_set_threads, only while it is lower than
 * it was at this call or at that one. */
void album_follow_threads(int (*limit)(void));

typedef enum { ALBUM_DOUBLE, ALBUM_FLOAT, ALBUM_INT8, ALBUM_UINT8 } album_item;

/* A dense matrix. Its lines (rows if `by_rows`, else columns) are contiguous and `stride` apart.
 * Only the passes and the gather accept items other than doubles. */
typedef struct {
    const void *data;
    ptrdiff_t rows, cols, stride;
    bool by_rows;
    album_item item;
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

/* Some `columns` of a matrix of 2-bit codes. Each column starts on a byte, and a byte's first code
 * is in its lowest bits. */
typedef struct {
    const uint8_t *codes;
    const ptrdiff_t *columns;
    ptrdiff_t samples, cols;
} album_packed;

/* out = V @ values[A], for values of at most 2. A vector is first rounded to 54 bits below the power
 * of two that bounds it. One that needs only the first 6, or 14, or 22 of them costs 1, 2 or 3
 * sevenths as much. */
int album_correlate_packed(album_packed A, const uint8_t values[4], const double *V,
                           ptrdiff_t vectors, double *out);

/* out[code, j] = (A[:, j] == code).sum() */
void album_count_codes(album_packed A, double *out);

/* out[:, j] = values[j, A[rows, j]], by columns that are `stride` apart */
void album_unpack(album_packed A, const ptrdiff_t *rows, ptrdiff_t count, const double *values,
                  double *out, ptrdiff_t stride);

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

/* The next four run on their caller's thread, on vectors whose lengths are multiples of this. */
enum { ALBUM_ROW_STEP = 8 };

/* The vector weights @ rows, which is never stored whole. */
typedef struct {
    const double *const *rows;
    const double *weights;
    ptrdiff_t count;
} album_combination;

/* What n columns of unit length offer a fit: their products c with its residual, and their squared
 * distances d from its span. Complex columns have 2 parts, and the n imaginary ones follow the n real
 * ones. A real column can enter only where c exceeds `least`, unless that is null. */
typedef struct {
    double *c, *d;
    const double *least;
    ptrdiff_t n, parts;
} album_prospects;

/* out = u, which has n entries */
void album_combine(const album_combination *u, ptrdiff_t n, double *out);

/* to.c = from.c + a * u; to.d = from.d + b * u**2. They may be the same. */
void album_pivot(const album_combination *u, double a, double b, const album_prospects *from,
                 const album_prospects *to);

/* As album_best_gain, with gain = |c|**2 / d. */
ptrdiff_t album_best_entrant(const album_prospects *p, double floor, double *best);

/* List the columns with d > floor and |c|**2 + 2 |c| sqrt(cost * (1 - d)) > cost * d, and return
 * their number. No other column can gain by replacing a member whose leaving costs `cost` or more. */
ptrdiff_t album_list_rivals(const album_prospects *p, double floor, double cost, ptrdiff_t *found);

/* The logistic loss of each row at eta, for labels b from 0 to 1, and its first two derivatives */
void album_logistic(const double *eta, const double *b, ptrdiff_t n, double *value, double *slope,
                    double *curvature);

#endif
