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

INLINE vec load_small(const void *from, bool is_signed)
{
#if defined(__AVX512F__)
    __m128i bytes = _mm_loadl_epi64(from);
    return _mm512_cvtepi32_pd(is_signed ? _mm256_cvtepi8_epi32(bytes) : _mm256_cvtepu8_epi32(bytes));
#elif defined(__AVX2__)
    int32_t four;
    memcpy(&four, from, sizeof four);
    __m128i bytes = _mm_cvtsi32_si128(four);
    return _mm256_cvtepi32_pd(is_signed ? _mm_cvtepi8_epi32(bytes) : _mm_cvtepu8_epi32(bytes));
#else
    const int8_t *small = from;
    return is_signed ? (vec){small[0], small[1]} : (vec){(uint8_t)small[0], (uint8_t)small[1]};
#endif
}

/* data[k:k + LANES], widened */
INLINE vec load_items(const void *data, ptrdiff_t k, album_item item)
{
    if (item == ALBUM_DOUBLE)
        return load((const double *)data + k);
    if (item == ALBUM_FLOAT)
        return load_floats((const float *)data + k);
    return load_small((const char *)data + k, item == ALBUM_INT8);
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
