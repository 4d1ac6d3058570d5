/* One build of the inner loops. setup.py compiles this file once for each instruction set, with
 * that set's flags and with ALBUM_LOOPS naming the table. */
#include "../pool.h"
#include "../simd.h"
#include "vector.h"

#include "bytes.h"
#include "cross.h"
#include "gain.h"
#include "passes.h"
#include "separable.h"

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
    .correlate_bytes = correlate_bytes,
    .logistic = logistic,
    .cross = cross,
    .best_gain = best_gain,
    .f32 = &loops_f32,
    .f64 = &loops_f64,
    .separable = separable,
    .widen = widen,
    .narrow = narrow,
};
