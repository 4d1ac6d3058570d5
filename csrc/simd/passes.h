/* One tile of a pass over a dense matrix. `kind` and `width` are constants at every call, so the
 * compiler makes a separate loop of each use. Narrow items are widened as they are loaded. */

/* Lines read side by side. One stream alone leaves most of a core's memory bandwidth unused. */
#define STREAMS (REGISTERS / 4)

/* Entries. Rounding takes so many instructions that the processor no longer looks ahead by itself. */
#define ROUNDING_AHEAD 128

typedef struct {
    album_item item;
    bool moments, weighted, rounds;
} pass_kind;

INLINE void store_sums(album_pass p, ptrdiff_t j, double dot, double sum, double squares,
                       pass_kind kind)
{
    p.out[j] += dot;
    if (kind.moments) {
        p.out[j + p.spacing] += sum;
        p.out[j + 2 * p.spacing] += squares;
    }
}

INLINE void down_columns(album_matrix A, album_pass p, ptrdiff_t first, ptrdiff_t apart, int width,
                         pass_kind kind)
{
    vec dot[STREAMS] = {0}, sum[STREAMS] = {0}, squares[STREAMS] = {0};
    ptrdiff_t whole = A.rows - A.rows % LANES;
    for (ptrdiff_t i = 0; i < whole; i += LANES) {
        vec v = load(p.v + i);
        UNROLL for (int j = 0; j < width; j++) {
            ptrdiff_t column = first + j * apart;
            vec entry = load_items(A.data, column * A.stride + i, kind.item) - p.shift[column];
            vec weighted = kind.weighted ? entry * load(p.weights + i) : entry;
            dot[j] += entry * v;
            sum[j] += weighted;
            squares[j] += weighted * entry;
            if (kind.rounds) {
                __builtin_prefetch((const double *)A.data + column * A.stride + i + ROUNDING_AHEAD);
                store_bytes(p.copy.data + column * p.copy.stride + i, entry * p.levels[column]);
            }
        }
    }
    UNROLL for (int j = 0; j < width; j++) {
        ptrdiff_t column = first + j * apart;
        double d = sum_lanes(dot[j]), s = sum_lanes(sum[j]), q = sum_lanes(squares[j]);
        for (ptrdiff_t i = whole; i < A.rows; i++) {
            double entry = album_item_at(A.data, column * A.stride + i, kind.item) - p.shift[column];
            double weighted = kind.weighted ? entry * p.weights[i] : entry;
            d += entry * p.v[i];
            s += weighted;
            q += weighted * entry;
            if (kind.rounds)
                p.copy.data[column * p.copy.stride + i] = to_byte(entry * p.levels[column]);
        }
        store_sums(p, column, d, s, q, kind);
    }
}

INLINE void along_rows(album_matrix A, album_pass p, ptrdiff_t first, int width, pass_kind kind)
{
    double v[STREAMS], weights[STREAMS]; /* copies, which no store to `out` can change */
    UNROLL for (int i = 0; i < width; i++)
        v[i] = p.v[first + i], weights[i] = kind.weighted ? p.weights[first + i] : 1;
    ptrdiff_t whole = A.cols - A.cols % LANES;
    for (ptrdiff_t j = 0; j < whole; j += LANES) {
        vec dot = {0}, sum = {0}, squares = {0}, origin = load(p.shift + j);
        vec levels = kind.rounds ? load(p.levels + j) : origin;
        UNROLL for (int i = 0; i < width; i++) {
            vec entry = load_items(A.data, (first + i) * A.stride + j, kind.item) - origin;
            dot += entry * v[i];
            sum += entry * weights[i];
            squares += entry * weights[i] * entry;
            if (kind.rounds) {
                __builtin_prefetch((const double *)A.data + (first + i) * A.stride + j + ROUNDING_AHEAD);
                store_bytes(p.copy.data + (first + i) * p.copy.stride + j, entry * levels);
            }
        }
        add_to(p.out + j, dot);
        if (kind.moments) {
            add_to(p.out + j + p.spacing, sum);
            add_to(p.out + j + 2 * p.spacing, squares);
        }
    }
    for (ptrdiff_t j = whole; j < A.cols; j++) {
        double d = 0, s = 0, q = 0;
        UNROLL for (int i = 0; i < width; i++) {
            double entry = album_item_at(A.data, (first + i) * A.stride + j, kind.item) - p.shift[j];
            d += entry * v[i];
            s += entry * weights[i];
            q += entry * weights[i] * entry;
            if (kind.rounds)
                p.copy.data[(first + i) * p.copy.stride + j] = to_byte(entry * p.levels[j]);
        }
        store_sums(p, j, d, s, q, kind);
    }
}

/* As many groups of `width` lines as there are from line `first` on. Returns the next line.
 * A group's columns lie far apart, so that each stream runs on into the next group's column. */
INLINE ptrdiff_t in_groups(album_matrix A, album_pass p, ptrdiff_t first, int width, pass_kind kind)
{
    ptrdiff_t groups = ((A.by_rows ? A.rows : A.cols) - first) / width;
    for (ptrdiff_t k = 0; k < groups; k++)
        A.by_rows ? along_rows(A, p, first + k * width, width, kind)
                  : down_columns(A, p, first + k, groups, width, kind);
    return first + groups * width;
}

INLINE void typed_pass(album_matrix A, album_pass p, pass_kind kind)
{
    ptrdiff_t next = in_groups(A, p, 0, STREAMS, kind);
    if (STREAMS > 4)
        next = in_groups(A, p, next, 4, kind);
    in_groups(A, p, next, 1, kind);
}

INLINE void pass(album_matrix A, album_pass p, bool moments, bool weighted)
{
    if (A.item == ALBUM_FLOAT)
        typed_pass(A, p, (pass_kind){ALBUM_FLOAT, moments, weighted, false});
    else if (A.item == ALBUM_INT8)
        typed_pass(A, p, (pass_kind){ALBUM_INT8, moments, weighted, false});
    else if (A.item == ALBUM_UINT8)
        typed_pass(A, p, (pass_kind){ALBUM_UINT8, moments, weighted, false});
    else if (moments && p.levels)
        typed_pass(A, p, (pass_kind){ALBUM_DOUBLE, moments, weighted, true});
    else
        typed_pass(A, p, (pass_kind){ALBUM_DOUBLE, moments, weighted, false});
}

static void correlate(album_matrix A, album_pass p) { pass(A, p, false, false); }

static void summarise(album_matrix A, album_pass p)
{
    p.weights ? pass(A, p, true, true) : pass(A, p, true, false);
    if (p.levels)
        mark_clipped(p.copy, p.out + 3 * p.spacing);
}
