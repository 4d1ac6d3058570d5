# Raw buffers for compiled loops, owned by NumPy. The module must call cnp.import_array().

cimport numpy as cnp
from libc.string cimport memcpy, memset


cdef inline double* doubles(list owner, cnp.npy_intp n) except NULL:
    # Uninitialised, and alive for as long as `owner` is.
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, False)
    owner.append(array)
    return <double*>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray empty(cnp.npy_intp n):
    return cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, False)


cdef inline double* entries(cnp.ndarray array, Py_ssize_t n) except NULL:
    # The memory of a vector of n doubles: quicker than a memoryview. The caller keeps it alive.
    if not (
        array is not None and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(array) and cnp.PyArray_SIZE(array) == n
    ):
        raise ValueError(f"expected a contiguous array of {n} doubles")
    return <double*>cnp.PyArray_DATA(array)


cdef inline void copy(Py_ssize_t n, const double* source, double* target) noexcept nogil:
    memcpy(target, source, n * sizeof(double))


cdef inline cnp.ndarray to_array(cnp.npy_intp n, const double* source):
    # A copy, which Python code may keep or edit.
    cdef cnp.ndarray array = empty(n)
    copy(n, source, <double*>cnp.PyArray_DATA(array))
    return array


cdef inline int from_array(Py_ssize_t n, values, double* target) except -1:
    # target[:] = values, which holds n numbers or is one float
    cdef Py_ssize_t i
    cdef double value
    if isinstance(values, float):
        value = values
        for i in range(n):
            target[i] = value
        return 0
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    if cnp.PyArray_SIZE(array) != n:
        raise ValueError(f"expected {n} numbers, got {cnp.PyArray_SIZE(array)}")
    copy(n, <const double*>cnp.PyArray_DATA(array), target)
    return 0


cdef inline void clear(Py_ssize_t n, double* target) noexcept nogil:
    memset(target, 0, n * sizeof(double))


cdef inline double* zeros(list owner, cnp.npy_intp n) except NULL:
    cdef cnp.ndarray array = cnp.PyArray_ZEROS(1, &n, cnp.NPY_DOUBLE, False)
    owner.append(array)
    return <double*>cnp.PyArray_DATA(array)


cdef inline Py_ssize_t* indices(list owner, cnp.npy_intp n) except NULL:
    # Uninitialised, and alive for as long as `owner` is.
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &n, cnp.NPY_INTP, False)
    owner.append(array)
    return <Py_ssize_t*>cnp.PyArray_DATA(array)


cdef inline const double* held_doubles(list owner, values) except NULL:
    # The values in C order, copied only if they must be, and alive for as long as `owner` is.
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(values, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    owner.append(array)
    return <const double*>cnp.PyArray_DATA(array)


cdef inline const Py_ssize_t* held_indices(list owner, values) except NULL:
    cdef cnp.ndarray array = cnp.PyArray_FROM_OTF(values, cnp.NPY_INTP, cnp.NPY_ARRAY_IN_ARRAY)
    owner.append(array)
    return <const Py_ssize_t*>cnp.PyArray_DATA(array)


cdef inline cnp.ndarray to_indices(cnp.npy_intp n, const Py_ssize_t* source):
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &n, cnp.NPY_INTP, False)
    memcpy(cnp.PyArray_DATA(array), source, n * sizeof(Py_ssize_t))
    return array
