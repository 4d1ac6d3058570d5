/* The scan for the best column to bring into a subset: see album_best_gain. */

#define GAIN_BLOCK 128

static ptrdiff_t best_gain(const double *c, const double *d, const double *t, ptrdiff_t n,
                           double a, double b, double floor, double *best)
{
    ptrdiff_t winner = -1;
    double record = *best;
    for (ptrdiff_t first = 0; first < n; first += GAIN_BLOCK) {
        ptrdiff_t last = album_min(first + GAIN_BLOCK, n);
        /* Few blocks hold a new record, and asking whether one does takes no division. */
        int64_t contenders = 0;
        for (ptrdiff_t j = first; j < last; j++) {
            double top = c[j] + a * t[j], bottom = d[j] + b * t[j] * t[j];
            contenders += (top * top > record * bottom) & (bottom > floor);
        }
        for (ptrdiff_t j = first; contenders && j < last; j++) {
            double top = c[j] + a * t[j], bottom = d[j] + b * t[j] * t[j];
            if (top * top > record * bottom && bottom > floor && top * top / bottom > record) {
                record = top * top / bottom;
                winner = j;
            }
        }
    }
    *best = record;
    return winner;
}
