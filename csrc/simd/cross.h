/* out += P.T @ Q, as small blocks of dot products whose sums stay in registers. Columns are
 * contiguous already, so unlike a general product this needs no packing. */

#define BLOCK_P 4
#define BLOCK_Q (REGISTERS == 32 ? 6 : 3)

/* At an edge, the last column stands in for those that are missing and its copies are dropped. */
INLINE void cross_block(album_matrix P, album_matrix Q, ptrdiff_t first_p, ptrdiff_t first_q,
                        double *out, ptrdiff_t stride)
{
    const double *p[BLOCK_P], *q[BLOCK_Q];
    UNROLL for (int i = 0; i < BLOCK_P; i++)
        p[i] = (const double *)P.data + album_min(first_p + i, P.cols - 1) * P.stride;
    UNROLL for (int j = 0; j < BLOCK_Q; j++)
        q[j] = (const double *)Q.data + album_min(first_q + j, Q.cols - 1) * Q.stride;

    vec sum[BLOCK_Q][BLOCK_P] = {0};
    ptrdiff_t whole = P.rows - P.rows % LANES;
    for (ptrdiff_t k = 0; k < whole; k += LANES) {
        vec right[BLOCK_Q]; /* with one of P's and the sums, these just fit in the registers */
        UNROLL for (int j = 0; j < BLOCK_Q; j++)
            right[j] = load(q[j] + k);
        UNROLL for (int i = 0; i < BLOCK_P; i++) {
            vec left = load(p[i] + k);
            UNROLL for (int j = 0; j < BLOCK_Q; j++)
                sum[j][i] += left * right[j];
        }
    }

    double dot[BLOCK_Q][BLOCK_P];
    UNROLL for (int j = 0; j < BLOCK_Q; j++)
        UNROLL for (int i = 0; i < BLOCK_P; i++)
            dot[j][i] = sum_lanes(sum[j][i]);
    for (ptrdiff_t k = whole; k < P.rows; k++)
        UNROLL for (int j = 0; j < BLOCK_Q; j++)
            UNROLL for (int i = 0; i < BLOCK_P; i++)
                dot[j][i] += p[i][k] * q[j][k];
    for (int j = 0; j < BLOCK_Q && first_q + j < Q.cols; j++)
        for (int i = 0; i < BLOCK_P && first_p + i < P.cols; i++)
            out[(first_q + j) * stride + first_p + i] += dot[j][i];
}

/* If Q is P, blocks that lie wholly above the diagonal are left out. */
static void cross(album_matrix P, album_matrix Q, double *out, ptrdiff_t stride, bool symmetric)
{
    for (ptrdiff_t i = 0; i < P.cols; i += BLOCK_P)
        for (ptrdiff_t j = 0; j < Q.cols && !(symmetric && j >= i + BLOCK_P); j += BLOCK_Q)
            cross_block(P, Q, i, j, out, stride);
}
