/* What a greedy fit on a Gram matrix does to every column at each move: see album_combine and those
 * that follow it. Every length is a multiple of ALBUM_ROW_STEP. */

#define STEP_REGISTERS (ALBUM_ROW_STEP / LANES)
#define WIDE_REGISTERS 8 /* sums in flight, enough to hide the latency of each */

typedef int64_t mask __attribute__((vector_size(sizeof(vec))));

INLINE bool any(mask m)
{
#if defined(__AVX512F__)
    return _mm512_test_epi64_mask((__m512i)m, (__m512i)m);
#elif defined(__AVX2__)
    return _mm256_movemask_pd((__m256d)m);
#else
    return m[0] | m[1];
#endif
}

INLINE void store(double *to, vec v) { memcpy(to, &v, sizeof v); }

INLINE void combine_at(album_combination u, ptrdiff_t j, int width, vec *sums)
{
    UNROLL for (int r = 0; r < width; r++)
        sums[r] = (vec){0};
    for (ptrdiff_t k = 0; k < u.count; k++)
        UNROLL for (int r = 0; r < width; r++)
            sums[r] += u.weights[k] * load(u.rows[k] + j + r * LANES);
}

INLINE void combine_into(album_combination u, ptrdiff_t j, int width, double *out)
{
    vec sums[WIDE_REGISTERS];
    combine_at(u, j, width, sums);
    UNROLL for (int r = 0; r < width; r++)
        store(out + j + r * LANES, sums[r]);
}

static void combine(album_combination u, ptrdiff_t n, double *out)
{
    ptrdiff_t j = 0;
    for (; j + WIDE_REGISTERS * LANES <= n; j += WIDE_REGISTERS * LANES)
        combine_into(u, j, WIDE_REGISTERS, out);
    for (; j < n; j += ALBUM_ROW_STEP)
        combine_into(u, j, STEP_REGISTERS, out);
}

INLINE void pivot_at(album_combination u, ptrdiff_t j, int width, double a, double b,
                     album_prospects from, album_prospects to)
{
    vec sums[WIDE_REGISTERS];
    combine_at(u, j, width, sums);
    UNROLL for (int r = 0; r < width; r++) {
        ptrdiff_t at = j + r * LANES;
        store(to.c + at, load(from.c + at) + a * sums[r]);
        store(to.d + at, load(from.d + at) + b * sums[r] * sums[r]);
    }
}

static void pivot(const album_combination *row, double a, double b, const album_prospects *source,
                  const album_prospects *target)
{
    album_combination u = *row;
    album_prospects from = *source, to = *target;
    ptrdiff_t j = 0, n = from.n * from.parts;
    for (; j + WIDE_REGISTERS * LANES <= n; j += WIDE_REGISTERS * LANES)
        pivot_at(u, j, WIDE_REGISTERS, a, b, from, to);
    for (; j < n; j += ALBUM_ROW_STEP)
        pivot_at(u, j, STEP_REGISTERS, a, b, from, to);
}

/* |c|², or 0 where a column may not enter with that sign */
INLINE vec usable_squares(album_prospects p, ptrdiff_t j, bool is_complex, bool is_signed)
{
    vec c = load(p.c + j), squares = c * c;
    if (is_complex)
        return squares + load(p.c + p.n + j) * load(p.c + p.n + j);
    return is_signed ? (vec)((mask)squares & (c > load(p.least + j))) : squares;
}

INLINE ptrdiff_t best_of_kind(album_prospects p, double floor, double *best, bool is_complex,
                              bool is_signed)
{
    ptrdiff_t winner = -1;
    double record = *best;
    for (ptrdiff_t first = 0; first < p.n; first += ALBUM_ROW_STEP) {
        /* Few steps hold a new record, and asking whether one does takes no division. */
        vec squares[STEP_REGISTERS], d[STEP_REGISTERS];
        mask wins = {0};
        UNROLL for (int r = 0; r < STEP_REGISTERS; r++) {
            squares[r] = usable_squares(p, first + r * LANES, is_complex, is_signed);
            d[r] = load(p.d + first + r * LANES);
            wins |= (squares[r] > record * d[r]) & (d[r] > floor);
        }
        if (__builtin_expect(!any(wins), 1))
            continue;
        double gains[ALBUM_ROW_STEP];
        UNROLL for (int r = 0; r < STEP_REGISTERS; r++)
            store(gains + r * LANES, (vec)((mask)(squares[r] / d[r]) & (d[r] > floor)));
        UNROLL for (int i = 0; i < ALBUM_ROW_STEP; i++) {
            winner += (first + i - winner) & -(ptrdiff_t)(gains[i] > record); /* without a branch */
            record = gains[i] > record ? gains[i] : record;
        }
    }
    *best = record;
    return winner;
}

static ptrdiff_t best_entrant(const album_prospects *p, double floor, double *best)
{
    if (p->parts == 2)
        return best_of_kind(*p, floor, best, true, false);
    return p->least ? best_of_kind(*p, floor, best, false, true)
                    : best_of_kind(*p, floor, best, false, false);
}

static ptrdiff_t list_rivals(const album_prospects *prospects, double floor, double cost,
                             ptrdiff_t *found)
{
    album_prospects p = *prospects;
    ptrdiff_t count = 0;
    for (ptrdiff_t j = 0; j < p.n; j += LANES) {
        vec squares = usable_squares(p, j, p.parts == 2, p.least), d = load(p.d + j);
        vec gap = cost * d - squares;
        mask may_win = ((gap < 0) | (4 * cost * squares * (1 - d) > gap * gap)) & (d > floor);
        if (any(may_win))
            UNROLL for (int lane = 0; lane < LANES; lane++) {
                found[count] = j + lane;
                count -= may_win[lane];
            }
    }
    return count;
}
