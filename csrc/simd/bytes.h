/* A copy of a matrix in one byte an entry: writing it, and passes over it. */
#include <math.h>

INLINE int8_t to_byte(double x) { return x > -128 ? (x < 127 ? (int8_t)rint(x) : 127) : -128; }

INLINE void store_bytes(int8_t *to, vec v)
{
#if defined(__AVX512F__)
    _mm_storel_epi64((__m128i *)to, _mm256_cvtsepi32_epi8(_mm512_cvtpd_epi32(v)));
#elif defined(__AVX2__) /* what is beyond 32 bits becomes -128, which also counts as clipped */
    __m128i whole = _mm256_cvtpd_epi32(v), halves = _mm_packs_epi32(whole, whole);
    int32_t bytes = _mm_cvtsi128_si32(_mm_packs_epi16(halves, halves));
    memcpy(to, &bytes, sizeof bytes);
#else
    to[0] = to_byte(v[0]), to[1] = to_byte(v[1]);
#endif
}

INLINE uint8_t is_clipped(int8_t byte) { return (byte == 127) | (byte == -128); }

/* out += ((A == 127) | (A == -128)).any(0) */
static void mark_clipped(album_bytes A, double *out)
{
    enum { STRIPE = 4096 };
    for (ptrdiff_t first = 0; first < A.cols; first += STRIPE) {
        uint8_t marks[STRIPE];
        ptrdiff_t width = album_min(STRIPE, A.cols - first);
        memset(marks, 0, width);
        for (ptrdiff_t i = 0; A.by_rows && i < A.rows; i++)
            for (ptrdiff_t j = 0; j < width; j++)
                marks[j] |= is_clipped(A.data[i * A.stride + first + j]);
        for (ptrdiff_t j = 0; !A.by_rows && j < width; j++) {
            uint8_t mark = 0;
            for (ptrdiff_t i = 0; i < A.rows; i++)
                mark |= is_clipped(A.data[(first + j) * A.stride + i]);
            marks[j] = mark;
        }
        for (ptrdiff_t j = 0; j < width; j++)
            out[first + j] += marks[j];
    }
}

/* A register of floats. */
typedef float fvec __attribute__((vector_size(sizeof(vec))));
#define FLOAT_LANES (2 * LANES)
#define BYTE_LINES 8

INLINE fvec load_bytes(const int8_t *from)
{
#if defined(__AVX512F__)
    return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)from)));
#elif defined(__AVX2__)
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)from)));
#else
    return (fvec){from[0], from[1], from[2], from[3]};
#endif
}

INLINE void bytes_down_columns(album_bytes A, const float *v, double *out, ptrdiff_t first,
                               ptrdiff_t apart, int width)
{
    fvec sums[BYTE_LINES] = {0}, weights;
    ptrdiff_t whole = A.rows - A.rows % FLOAT_LANES;
    for (ptrdiff_t i = 0; i < whole; i += FLOAT_LANES) {
        memcpy(&weights, v + i, sizeof weights);
        UNROLL for (int j = 0; j < width; j++)
            sums[j] += load_bytes(A.data + (first + j * apart) * A.stride + i) * weights;
    }
    UNROLL for (int j = 0; j < width; j++) {
        float sum = 0;
        for (int lane = 0; lane < FLOAT_LANES; lane++)
            sum += sums[j][lane];
        for (ptrdiff_t i = whole; i < A.rows; i++)
            sum += A.data[(first + j * apart) * A.stride + i] * v[i];
        out[first + j * apart] += sum;
    }
}

INLINE void bytes_along_rows(album_bytes A, const float *v, float *restrict sums, ptrdiff_t first,
                             int width)
{
    ptrdiff_t whole = A.cols - A.cols % FLOAT_LANES;
    for (ptrdiff_t j = 0; j < whole; j += FLOAT_LANES) {
        fvec sum;
        memcpy(&sum, sums + j, sizeof sum);
        UNROLL for (int i = 0; i < width; i++)
            sum += load_bytes(A.data + (first + i) * A.stride + j) * v[first + i];
        memcpy(sums + j, &sum, sizeof sum);
    }
    for (ptrdiff_t j = whole; j < A.cols; j++)
        for (int i = 0; i < width; i++)
            sums[j] += A.data[(first + i) * A.stride + j] * v[first + i];
}

/* out += v @ A, for a tile with at most ALBUM_FLOAT_RUN rows and columns */
static void correlate_bytes(album_bytes A, const float *v, double *out)
{
    ptrdiff_t lines = A.by_rows ? A.rows : A.cols, groups = lines / BYTE_LINES;
    float sums[ALBUM_FLOAT_RUN] = {0};
    for (ptrdiff_t k = 0; k < groups; k++)
        A.by_rows ? bytes_along_rows(A, v, sums, k * BYTE_LINES, BYTE_LINES)
                  : bytes_down_columns(A, v, out, k, groups, BYTE_LINES);
    for (ptrdiff_t line = groups * BYTE_LINES; line < lines; line++)
        A.by_rows ? bytes_along_rows(A, v, sums, line, 1) : bytes_down_columns(A, v, out, line, 0, 1);
    for (ptrdiff_t j = 0; A.by_rows && j < A.cols; j++)
        out[j] += sums[j];
}
