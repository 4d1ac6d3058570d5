/* One build of the inner loops. setup.py compiles this file once for each instruction set, with
 * that set's flags and with ALBUM_LOOPS naming the table. */
#include "../pool.h"
#include "../simd.h"
#include "vector.h"

#include "bytes.h"
#include "cross.h"
#include "gain.h"
#include "gather.h"
#include "packed.h"
#include "passes.h"
#include "pursuit.h"
#include "separable.h"
#include "several.h"

#include "logistic.h"

#define REAL float
#define BITS int32_t
#define BITS_MAX INT32_MAX
#define TYPED(name) name##_f32
#include "typed.h"

#define REAL double
#define BITS int64_t
#define BITS_MAX INT64_MAX
#define TYPED(name) name##_f64
#include "typed.h"

const album_loops ALBUM_LOOPS = {
    .correlate = correlate,
    .summarise = summarise,
    .correlate_several = correlate_several,
    .standardise = standardise,
    .count_codes = count_codes,
    .digit_products = digit_products,
    .correlate_bytes = correlate_bytes,
    .logistic = logistic,
    .cross = cross,
    .best_gain = best_gain,
    .combine = combine,
    .pivot = pivot,
    .best_entrant = best_entrant,
    .list_rivals = list_rivals,
    .f32 = &loops_f32,
    .f64 = &loops_f64,
    .separable = separable,
    .widen = widen,
    .narrow = narrow,
};
