/* A register of doubles, as wide as this build allows: GCC and Clang turn its arithmetic into
 * AVX-512, AVX2, SSE2 or NEON. */
#include <string.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8") /* keeps a small array of vectors in registers */

typedef double vec __attribute__((vector_size(LANES * sizeof(double))));

INLINE vec load(const double *from)
{
    vec v;
    memcpy(&v, from, sizeof v);
    return v;
}

INLINE vec load_floats(const float *from)
{
#if defined(__AVX512F__) /* GCC would convert the halves apart */
    return _mm512_cvtps_pd(_mm256_loadu_ps(from));
#elif defined(__AVX2__)
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
#else
    return (vec){from[0], from[1]};
#endif
}

INLINE void add_to(double *to, vec v)
{
    v += load(to);
    memcpy(to, &v, sizeof v);
}

INLINE double sum_lanes(vec v)
{
    double lane[LANES];
    memcpy(lane, &v, sizeof v);
    UNROLL for (int half = LANES / 2; half > 0; half /= 2)
        UNROLL for (int i = 0; i < half; i++)
            lane[i] += lane[i + half];
    return lane[0];
}
