# How every line search shortens a step that gained too little.


cdef inline double safeguarded(double share) noexcept nogil:
    # Over a half, a search could crawl. Under a tenth, one wild value would waste the step.
    # NaN, from outside a function's domain, gives a tenth.
    return min(share, 0.5) if share > 0.1 else 0.1


cdef inline double parabola_share(double slope, double rise) noexcept nogil:
    # The share of a step at which a parabola is least, given its first slope and its whole rise.
    return -slope / (2 * (rise - slope))
