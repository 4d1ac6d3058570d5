/* The loops that exist in each precision. The includer defines REAL, BITS (the integer of the same
 * size), BITS_MAX and TYPED(name), which adds a suffix. */
#include "select.h"

static const album_typed_loops TYPED(loops) = {
    .item_size = sizeof(REAL),
    .key_at = TYPED(key_at),
    .census = TYPED(census),
    .keep_above = TYPED(keep_above),
};

#undef REAL
#undef BITS
#undef BITS_MAX
#undef TYPED
