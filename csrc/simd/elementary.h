/* Functions of one double that a compiler can vectorise, as it cannot those of the C library. */
#include <math.h>

#define LN2_HIGH 0x1.62e42feep-1 /* its products with exponents are exact */
#define LN2_LOW 0x1.a39ef35793c76p-33
#define INTEGER_MAGIC 0x1.8p52 /* adding it leaves the nearest integer in the low bits */

/* Each returns x if x is NaN. */
INLINE double at_least(double x, double floor) { return x < floor ? floor : x; }
INLINE double at_most(double x, double ceiling) { return x > ceiling ? ceiling : x; }

INLINE uint64_t to_bits(double x)
{
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

INLINE double from_bits(uint64_t bits)
{
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* log(x) for x >= 2^-1000, to a few units in the last place. */
INLINE double fast_log(double x)
{
    /* x = 2^k m with m within a factor sqrt(2) of 1, and log(m) = 2 atanh((m - 1) / (m + 1)) */
    uint64_t biased = (to_bits(x) + (to_bits(1.0) - to_bits(M_SQRT1_2))) >> 52;
    double k = from_bits(to_bits(INTEGER_MAGIC) + biased) - (INTEGER_MAGIC + 1023);
    double m = from_bits(to_bits(x) + to_bits(1.0) - (biased << 52));
    double s = (m - 1) / (m + 1), series = 0;
    _Pragma("GCC unroll 16") for (int odd = 19; odd >= 3; odd -= 2)
        series = (series + 1.0 / odd) * (s * s);
    return k * LN2_HIGH + (2 * s + (2 * s * series + k * LN2_LOW));
}

INLINE double fast_log1p(double x)
{
    double sum = 1 + x;
    return fast_log(sum) + (x - (sum - 1)) / sum;
}

/* exp(x) for |x| < 700, to a few units in the last place. */
INLINE double fast_exp(double x)
{
    /* x = k log(2) + r with |r| <= log(2) / 2, and exp(r) by its Taylor series */
    double rounded = x * M_LOG2E + INTEGER_MAGIC, k = rounded - INTEGER_MAGIC;
    double r = x - k * LN2_HIGH - k * LN2_LOW;
    double factorial = 6227020800, series = 0; /* 13! */
    _Pragma("GCC unroll 16") for (int n = 13; n >= 1; n--) {
        series = (series + 1 / factorial) * r;
        factorial /= n;
    }
    return from_bits(to_bits(1 + series) + (to_bits(rounded) << 52));
}
