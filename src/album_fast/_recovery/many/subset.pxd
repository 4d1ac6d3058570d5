from album_fast._core.kernels cimport album_prospects


cdef struct Atoms:  # the arrays of a `Dictionary`, which all threads share
    const double* columns
    const double* gram
    const double* squares
    const double* least
    Py_ssize_t rows, n, parts, gram_stride


cdef struct Arena:  # memory that is handed out in pieces. With none, it only counts the doubles
    double* memory
    Py_ssize_t used


cdef struct Subset:
    const Atoms* atoms
    album_prospects prospects
    Py_ssize_t size
    double rss
    Py_ssize_t* members
    const double** gram_rows
    double** F
    double* x
    double* feasible
    double* row
    double* work


cdef Py_ssize_t padded(Py_ssize_t count) noexcept nogil
cdef double* take(Arena* arena, Py_ssize_t count) noexcept nogil
cdef void place(Subset* fit, const Atoms* atoms, Py_ssize_t capacity, Arena* arena) noexcept nogil
cdef void begin(Subset* fit, const double* correlations, double rss) noexcept nogil
cdef void duplicate(const Subset* source, Subset* target) noexcept nogil
cdef bint add(Subset* fit, Py_ssize_t atom) noexcept nogil
cdef void drop(Subset* fit, Py_ssize_t slot) noexcept nogil
cdef double own_direction(Subset* fit, Py_ssize_t k) noexcept nogil
cdef double price_drops(Subset* fit, double* costs) noexcept nogil
cdef void correct(Subset* fit, const double* gradient) noexcept nogil
