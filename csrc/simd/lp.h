/* The prox of weight * |x|^p, for 0 < p < 1.
 *
 * Its smallest nonzero value is unit = (2 t weight (1 - p))^(1 / (2 - p)). In that unit, with
 * q = p / (2 (1 - p)), the prox is 0 up to size = 1 + q, and beyond it the root r >= 1 of
 *
 *     r + q r^(p - 1) = size.
 *
 * Entries past the threshold are packed together, so that the iteration fills its vectors.
 * Each solver below returns the shrinkage, size - r.
 */
#define LP_UNSHRUNK 1e40 /* past this size, the shrinkage is below rounding */

INLINE double halley(double f, double slope, double curvature)
{
    return f * slope / (slope * slope - f * curvature / 2);
}

/* r = s^2 and s^3 - size s + 1/2 = 0. Four steps suffice at the threshold, the worst case. */
static void shrinkage_half(const double *size, double *shrinkage, int n)
{
    for (int i = 0; i < n; i++) {
        double s = sqrt(size[i]);
        UNROLL for (int step = 0; step < 4; step++)
            s -= halley((s * s - size[i]) * s + 0.5, 3 * s * s - size[i], 6 * s);
        shrinkage[i] = 0.5 / s;
    }
}

/* r = s^3 and s^4 - size s + 1 = 0, from a cube root guessed on the bits. */
static void shrinkage_two_thirds(const double *size, double *shrinkage, int n)
{
    for (int i = 0; i < n; i++) {
        int32_t top = (int32_t)(to_bits(size[i]) >> 32);
        double s = from_bits((uint64_t)(top / 3 + 0x3ff00000 / 3 * 2) << 32);
        UNROLL for (int step = 0; step < 4; step++)
            s -= halley((s * s * s - size[i]) * s + 1, 4 * s * s * s - size[i], 12 * s * s);
        shrinkage[i] = 1 / s;
    }
}

static void shrinkage_any(const double *size, double *shrinkage, int n, double p)
{
    double q = p / (2 * (1 - p)), r[ALBUM_BLOCK];
    for (int i = 0; i < n; i++)
        r[i] = size[i] - q * (1 + q) / size[i]; /* exact at the threshold, and above the root */
    for (int64_t moving = n, round = 0; moving && round < 50; round++) {
        moving = 0;
        for (int i = 0; i < n; i++) {
            double inverse = 1 / r[i], power = q * fast_exp((p - 1) * fast_log(r[i]));
            double bend = (p - 1) * power * inverse;
            double step = halley(r[i] + power - size[i], 1 + bend, (p - 2) * bend * inverse);
            r[i] = at_least(r[i] - step, 1);
            shrinkage[i] = size[i] - r[i];
            moving += fabs(step) > 4e-6 * r[i] + 1e-15 * size[i]; /* the error left is its cube */
        }
    }
}

static double lp_unit(double cost, double p)
{
    double base = 2 * cost * (1 - p), unit = pow(base, 1 / (2 - p));
    if (!isnormal(unit) || fabs(fast_log(base)) < 4)
        return unit;
    /* The exponent was rounded, which far from 1 costs digits. A Newton step restores them. */
    return unit + unit * (base / unit * (pow(unit, p) / unit) - 1) / (2 - p);
}

INLINE void lp_block(const double *v, double *out, int n, const double *units, int stride, double p)
{
    double size[ALBUM_BLOCK], shrinkage[ALBUM_BLOCK], threshold = 1 + p / (2 * (1 - p));
    int index[ALBUM_BLOCK], active = 0;
#pragma omp simd
    for (int i = 0; i < n; i++) {
        size[i] = fabs(v[i]) / units[i * stride];
        out[i] = size[i] <= threshold ? 0 : v[i];
    }
    for (int i = 0; i < n; i++) {
        double entry = size[i];
        size[active] = entry, index[active] = i;
        active += (entry > threshold) & (entry < LP_UNSHRUNK);
    }
    if (active == 0)
        return;
    int padded = active; /* whole vectors: a scalar remainder would cost as much as the rest */
    while (padded % LANES)
        size[padded++] = 2 * threshold;
    if (p == 0.5)
        shrinkage_half(size, shrinkage, padded);
    else if (p == 2.0 / 3)
        shrinkage_two_thirds(size, shrinkage, padded);
    else
        shrinkage_any(size, shrinkage, padded, p);
    for (int k = 0; k < active; k++)
        out[index[k]] -= copysign(units[index[k] * stride] * shrinkage[k], out[index[k]]);
}

static void uniform_lp(const double *v, double *out, ptrdiff_t n, const double *p)
{
    double unit = lp_unit(p[0] * p[1], p[2]);
    for (ptrdiff_t first = 0; first < n; first += ALBUM_BLOCK)
        lp_block(v + first, out + first, (int)album_min(ALBUM_BLOCK, n - first), &unit, 0, p[2]);
}

static void varying_lp(const double *v, double *out, ptrdiff_t n, const double *const *p)
{
    double units[ALBUM_BLOCK];
    for (ptrdiff_t i = 0; i < n; i++)
        units[i] = lp_unit(p[0][i] * p[1][i], p[2][0]);
    lp_block(v, out, (int)n, units, 1, p[2][0]);
}
