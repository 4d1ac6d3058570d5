/* The loops of the separable operators. A new operator is two functions in scalar.h and its name
 * in the list here. */
#include <float.h>

#include "elementary.h"
#include "scalar.h"

#include "lp.h"

#define CLOSED_FORMS(X)                                                                            \
    X(l1) X(elastic_net) X(linear) X(huber) X(ramp) X(squared_positive) X(box)                     \
    X(l0) X(l0_ridge) X(l0_box) X(capped_l1) X(mcp) X(scad) X(log_sum)
#define OPERATORS(X) CLOSED_FORMS(X) X(lp)

/* With uniform parameters, the compiler lifts their square roots and quotients out of the loop. */
#define PROX_LOOPS(name)                                                                           \
    static void uniform_##name(const double *v, double *out, ptrdiff_t n, const double *p)         \
    {                                                                                              \
        const double t = p[0], a = p[1], b = p[2], c = p[3];                                       \
        _Pragma("omp simd") for (ptrdiff_t i = 0; i < n; i++)                                      \
            out[i] = prox_##name(v[i], t, a, b, c);                                                \
    }                                                                                              \
    static void varying_##name(const double *v, double *out, ptrdiff_t n, const double *const *p)  \
    {                                                                                              \
        const double *t = p[0], *a = p[1], *b = p[2], *c = p[3];                                   \
        _Pragma("omp simd") for (ptrdiff_t i = 0; i < n; i++)                                      \
            out[i] = prox_##name(v[i], t[i], a[i], b[i], c[i]);                                    \
    }

#define VALUE_LOOP(name)                                                                           \
    static double total_##name(const double *x, ptrdiff_t n, const double *const *p)               \
    {                                                                                              \
        const double slack = p[0][0], *a = p[1], *b = p[2], *c = p[3];                             \
        double total = 0;                                                                          \
        _Pragma("omp simd reduction(+ : total)") for (ptrdiff_t i = 0; i < n; i++) {               \
            double value = value_##name(x[i], slack, a[i], b[i], c[i]);                            \
            total += x[i] != x[i] ? x[i] : value;                                                  \
        }                                                                                          \
        return total;                                                                              \
    }

#define TABLE_ROW(name) {#name, uniform_##name, varying_##name, total_##name},

CLOSED_FORMS(PROX_LOOPS)
OPERATORS(VALUE_LOOP)
static const album_separable_loops separable[] = {OPERATORS(TABLE_ROW){0}};

static void widen(const float *from, double *to, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i++)
        to[i] = from[i];
}

static void narrow(const double *from, float *to, ptrdiff_t n)
{
    for (ptrdiff_t i = 0; i < n; i++)
        to[i] = (float)from[i];
}
