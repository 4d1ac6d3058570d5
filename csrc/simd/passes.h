/* One tile of a pass over a dense matrix. `moments` and `width` are constants at every call, so
 * the compiler makes a separate loop of each use. */

/* Lines read side by side. One stream alone leaves most of a core's memory bandwidth unused. */
#define STREAMS (REGISTERS / 4)

INLINE void down_columns(const double *a, ptrdiff_t stride, ptrdiff_t rows, const double *shift,
                         const double *v, double *out, ptrdiff_t spacing, int width, bool moments)
{
    vec dot[STREAMS] = {0}, sum[STREAMS] = {0}, squares[STREAMS] = {0};
    ptrdiff_t whole = rows - rows % LANES;
    for (ptrdiff_t i = 0; i < whole; i += LANES) {
        vec weight = load(v + i);
        UNROLL for (int j = 0; j < width; j++) {
            vec entry = load(a + j * stride + i) - shift[j];
            dot[j] += entry * weight;
            sum[j] += entry;
            squares[j] += entry * entry;
        }
    }
    UNROLL for (int j = 0; j < width; j++) {
        double d = sum_lanes(dot[j]), s = sum_lanes(sum[j]), q = sum_lanes(squares[j]);
        for (ptrdiff_t i = whole; i < rows; i++) {
            double entry = a[j * stride + i] - shift[j];
            d += entry * v[i];
            s += entry;
            q += entry * entry;
        }
        out[j] += d;
        if (moments) {
            out[j + spacing] += s;
            out[j + 2 * spacing] += q;
        }
    }
}

INLINE void along_rows(const double *a, ptrdiff_t stride, ptrdiff_t cols, const double *shift,
                       const double *v, double *out, ptrdiff_t spacing, int width, bool moments)
{
    double weights[STREAMS]; /* a copy, which no store to `out` can change */
    memcpy(weights, v, width * sizeof *v);
    ptrdiff_t whole = cols - cols % LANES;
    for (ptrdiff_t j = 0; j < whole; j += LANES) {
        vec dot = {0}, sum = {0}, squares = {0}, origin = load(shift + j);
        UNROLL for (int i = 0; i < width; i++) {
            vec entry = load(a + i * stride + j) - origin;
            dot += entry * weights[i];
            sum += entry;
            squares += entry * entry;
        }
        add_to(out + j, dot);
        if (moments) {
            add_to(out + j + spacing, sum);
            add_to(out + j + 2 * spacing, squares);
        }
    }
    for (ptrdiff_t j = whole; j < cols; j++) {
        double d = 0, s = 0, q = 0;
        UNROLL for (int i = 0; i < width; i++) {
            double entry = a[i * stride + j] - shift[j];
            d += entry * v[i];
            s += entry;
            q += entry * entry;
        }
        out[j] += d;
        if (moments) {
            out[j + spacing] += s;
            out[j + 2 * spacing] += q;
        }
    }
}

INLINE void pass(album_matrix A, const double *shift, const double *v, double *out,
                 ptrdiff_t spacing, bool moments)
{
    const double *a = A.data;
    ptrdiff_t k = 0, stride = A.stride;
    if (A.by_rows) {
        for (; k + STREAMS <= A.rows; k += STREAMS)
            along_rows(a + k * stride, stride, A.cols, shift, v + k, out, spacing, STREAMS, moments);
        for (; k + 4 <= A.rows; k += 4)
            along_rows(a + k * stride, stride, A.cols, shift, v + k, out, spacing, 4, moments);
        for (; k < A.rows; k++)
            along_rows(a + k * stride, stride, A.cols, shift, v + k, out, spacing, 1, moments);
    } else {
        for (; k + STREAMS <= A.cols; k += STREAMS)
            down_columns(a + k * stride, stride, A.rows, shift + k, v, out + k, spacing, STREAMS,
                         moments);
        for (; k + 4 <= A.cols; k += 4)
            down_columns(a + k * stride, stride, A.rows, shift + k, v, out + k, spacing, 4, moments);
        for (; k < A.cols; k++)
            down_columns(a + k * stride, stride, A.rows, shift + k, v, out + k, spacing, 1, moments);
    }
}

static void correlate(album_matrix A, const double *shift, const double *v, double *out,
                      ptrdiff_t spacing)
{
    pass(A, shift, v, out, spacing, false);
}

static void summarise(album_matrix A, const double *shift, const double *v, double *out,
                      ptrdiff_t spacing)
{
    pass(A, shift, v, out, spacing, true);
}
