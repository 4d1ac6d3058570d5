/* Which build of the inner loops runs. */
#include "simd.h"

const album_loops *album_simd = &album_loops_portable;

/* setup.py defines ALBUM_X86 when it has built the x86 loops. */
static const album_loops *loops_for(album_isa isa)
{
#ifdef ALBUM_X86
    /* These also ask whether the operating system saves the wide registers. */
    bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    bool avx512 = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                  __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw");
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
