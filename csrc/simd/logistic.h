/* The logistic loss by rows: see album_logistic. */

static void logistic(const double *eta, const double *b, ptrdiff_t n, double *value, double *slope,
                     double *curvature)
{
    _Pragma("omp simd") for (ptrdiff_t i = 0; i < n; i++) {
        /* In terms of the less likely class, so that nothing cancels where the fit is sure. */
        double odds = fast_exp(-at_most(fabs(eta[i]), 699)), less_likely = odds / (1 + odds);
        value[i] = fast_log1p(odds) + (at_least(eta[i], 0) - b[i] * eta[i]);
        slope[i] = eta[i] > 0 ? (1 - b[i]) - less_likely : less_likely - b[i];
        curvature[i] = less_likely * (1 - less_likely);
    }
}
