/* Which build of the inner loops runs. */
#include "simd.h"

#ifdef ALBUM_X86
#include <cpuid.h>
#endif

const album_loops *album_simd = &album_loops_portable;
_Thread_local double album_work;

/* setup.py defines ALBUM_X86 when it has built the x86 loops. */
static const album_loops *loops_for(album_isa isa)
{
#ifdef ALBUM_X86
    /* Not __builtin_cpu_supports, which needs a run-time library that Windows lacks. */
    unsigned a, b, c, d, basic, saved = 0;
    __cpuid_count(1, 0, a, b, basic, d);
    if (basic & bit_OSXSAVE) /* which registers the operating system saves */
        __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d))
        b = 0;
    unsigned wanted = bit_AVX512F | bit_AVX512DQ | bit_AVX512VL | bit_AVX512BW;
    bool avx2 = (b & bit_AVX2) && (basic & bit_FMA) && (saved & 0x06) == 0x06;
    bool avx512 = (b & wanted) == wanted && (saved & 0xe6) == 0xe6;
    if (isa == ALBUM_AVX2 && avx2)
        return &album_loops_avx2;
    if (isa == ALBUM_AVX512 && avx2 && avx512)
        return &album_loops_avx512;
#endif
    return isa == ALBUM_PORTABLE ? &album_loops_portable : NULL;
}

bool album_isa_available(album_isa isa) { return loops_for(isa) != NULL; }

void album_use_isa(album_isa isa) { album_simd = loops_for(isa); }

ptrdiff_t album_best_gain(const double *c, const double *d, const double *t, ptrdiff_t n, double a,
                          double b, double floor, double *best)
{
    return album_simd->best_gain(c, d, t, n, a, b, floor, best);
}

void album_combine(const album_combination *u, ptrdiff_t n, double *out)
{
    album_simd->combine(*u, n, out);
}

void album_pivot(const album_combination *u, double a, double b, const album_prospects *from,
                 const album_prospects *to)
{
    album_simd->pivot(u, a, b, from, to);
}

ptrdiff_t album_best_entrant(const album_prospects *p, double floor, double *best)
{
    return album_simd->best_entrant(p, floor, best);
}

ptrdiff_t album_list_rivals(const album_prospects *p, double floor, double cost, ptrdiff_t *found)
{
    return album_simd->list_rivals(p, floor, cost, found);
}

void album_logistic(const double *eta, const double *b, ptrdiff_t n, double *value, double *slope,
                    double *curvature)
{
    album_simd->logistic(eta, b, n, value, slope, curvature);
}
