/* One tile of a pass with several vectors. An entry is loaded, widened and shifted once for a group
 * of vectors, and the group's sums stay in registers. */

#define GROUP_VECTORS 5 /* with two lines at a time, the most that 16 registers hold */
#define GROUP_LINES (REGISTERS / 8)

INLINE void several_down_columns(album_matrix A, album_pass p, ptrdiff_t first, int width,
                                 int vectors, album_item item)
{
    vec dot[GROUP_VECTORS][GROUP_LINES] = {0}, entry[GROUP_LINES];
    ptrdiff_t whole = A.rows - A.rows % LANES;
    for (ptrdiff_t i = 0; i < whole; i += LANES) {
        UNROLL for (int j = 0; j < width; j++)
            entry[j] = load_items(A.data, (first + j) * A.stride + i, item) - p.shift[first + j];
        UNROLL for (int k = 0; k < vectors; k++)
            UNROLL for (int j = 0; j < width; j++)
                dot[k][j] += entry[j] * load(p.v + k * p.v_spacing + i);
    }
    UNROLL for (int k = 0; k < vectors; k++)
        UNROLL for (int j = 0; j < width; j++)
            p.out[k * p.spacing + first + j] += sum_lanes(dot[k][j]);
}

/* `width` registers of each row, from column `first` on */
INLINE void several_along_rows(album_matrix A, album_pass p, ptrdiff_t first, int width, int vectors,
                               album_item item)
{
    vec dot[GROUP_VECTORS][GROUP_LINES] = {0}, entry[GROUP_LINES];
    for (ptrdiff_t i = 0; i < A.rows; i++) {
        UNROLL for (int j = 0; j < width; j++)
            entry[j] = load_items(A.data, i * A.stride + first + j * LANES, item)
                       - load(p.shift + first + j * LANES);
        UNROLL for (int k = 0; k < vectors; k++)
            UNROLL for (int j = 0; j < width; j++)
                dot[k][j] += entry[j] * p.v[k * p.v_spacing + i];
    }
    UNROLL for (int k = 0; k < vectors; k++)
        UNROLL for (int j = 0; j < width; j++)
            add_to(p.out + k * p.spacing + first + j * LANES, dot[k][j]);
}

INLINE void vector_group(album_matrix A, album_pass p, int vectors, album_item item)
{
    ptrdiff_t j = 0, step = A.by_rows ? LANES : 1;
    for (; j + GROUP_LINES * step <= A.cols; j += GROUP_LINES * step)
        A.by_rows ? several_along_rows(A, p, j, GROUP_LINES, vectors, item)
                  : several_down_columns(A, p, j, GROUP_LINES, vectors, item);
    for (; j + step <= A.cols; j += step)
        A.by_rows ? several_along_rows(A, p, j, 1, vectors, item)
                  : several_down_columns(A, p, j, 1, vectors, item);
}

INLINE void typed_group(album_matrix A, album_pass p, ptrdiff_t vectors, album_item item)
{
    switch (vectors) {
    case 1: vector_group(A, p, 1, item); break;
    case 2: vector_group(A, p, 2, item); break;
    case 3: vector_group(A, p, 3, item); break;
    case 4: vector_group(A, p, 4, item); break;
    default: vector_group(A, p, GROUP_VECTORS, item);
    }
}

/* The ends of the lines, which fill no register. */
static void several_at_ends(album_matrix A, album_pass p, ptrdiff_t vectors)
{
    ptrdiff_t top = A.by_rows ? 0 : A.rows - A.rows % LANES;
    ptrdiff_t left = A.by_rows ? A.cols - A.cols % LANES : 0;
    for (ptrdiff_t i = top; i < A.rows; i++)
        for (ptrdiff_t j = left; j < A.cols; j++) {
            ptrdiff_t place = A.by_rows ? i * A.stride + j : j * A.stride + i;
            double entry = album_item_at(A.data, place, A.item) - p.shift[j];
            for (ptrdiff_t k = 0; k < vectors; k++)
                p.out[k * p.spacing + j] += entry * p.v[k * p.v_spacing + i];
        }
}

/* out += V @ (A - shift) */
static void correlate_several(album_matrix A, album_pass p, ptrdiff_t vectors)
{
    several_at_ends(A, p, vectors);
    for (ptrdiff_t groups = album_ceil_div(vectors, GROUP_VECTORS); groups > 0; groups--) {
        ptrdiff_t size = album_ceil_div(vectors, groups); /* even groups: a small one is slow */
        switch (A.item) {
        case ALBUM_DOUBLE: typed_group(A, p, size, ALBUM_DOUBLE); break;
        case ALBUM_FLOAT: typed_group(A, p, size, ALBUM_FLOAT); break;
        case ALBUM_INT8: typed_group(A, p, size, ALBUM_INT8); break;
        case ALBUM_UINT8: typed_group(A, p, size, ALBUM_UINT8); break;
        }
        p.v += size * p.v_spacing, p.out += size * p.spacing, vectors -= size;
    }
}
