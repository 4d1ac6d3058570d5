"""A least-squares fit of one signal on some atoms, which enter and leave one at a time.

It works as `Sweep` in local/ does, but stores only two vectors as long as the dictionary: the row
that a move needs is a combination of rows of the shared Gram matrix. Its memory is laid out
beforehand, so that a thread of the pool can run it without any Python object.

With S the `size` columns in `members`, and G the Gram matrix:

    F @ G[S, S] @ F.T = I     each row of F gives a vector of an orthonormal basis of their span
    x                         their coefficients
    rss                       the residual's sum of squares
    prospects.c, prospects.d  every column's product with the residual, and its squared distance
                              from the span
    feasible                  a number for each member that follows it when it changes place

A complex atom is two real columns, n apart, which take a slot of two neighbouring members. Rows of
F are 0 from `size` up to the next multiple of the kernels' step. `row` and `work` are scratch.
"""

from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy

from album_fast._core cimport kernels
from album_fast._core.kernels cimport ALBUM_ROW_STEP, album_combination

# A squared distance from the span has an error of some 1e-16 times the squared coefficients of the
# projection. Below this multiple of them, too few of its digits are right.
cdef double RESOLUTION = 1e-12


cdef Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + ALBUM_ROW_STEP - 1) // ALBUM_ROW_STEP * ALBUM_ROW_STEP


cdef double* take(Arena* arena, Py_ssize_t count) noexcept nogil:
    """Return the arena's next `count` doubles, which may also hold indices or pointers."""
    cdef double* piece = arena.memory + arena.used if arena.memory else NULL
    arena.used += padded(count)
    return piece


cdef void place(Subset* fit, const Atoms* atoms, Py_ssize_t capacity, Arena* arena) noexcept nogil:
    """Give a fit its memory, for up to `capacity` atoms."""
    cdef Py_ssize_t k, most = atoms.parts * capacity, width = atoms.parts * atoms.n
    fit.atoms = atoms
    fit.prospects = album_prospects(
        take(arena, width), take(arena, width), atoms.least, atoms.n, atoms.parts)
    fit.members = <Py_ssize_t*>take(arena, most)
    fit.gram_rows, fit.F = <const double**>take(arena, most), <double**>take(arena, most)
    fit.x, fit.feasible = take(arena, most), take(arena, most)
    fit.row, fit.work = take(arena, most), take(arena, most)
    cdef double* factor = take(arena, most * padded(most))
    for k in range(most if factor else 0):
        fit.F[k] = factor + k * padded(most)


cdef void begin(Subset* fit, const double* correlations, double rss) noexcept nogil:
    """Start on a signal, with no members."""
    cdef size_t size = fit.atoms.parts * fit.atoms.n * sizeof(double)
    memcpy(fit.prospects.c, correlations, size)
    memcpy(fit.prospects.d, fit.atoms.squares, size)
    fit.size, fit.rss = 0, rss


cdef void duplicate(const Subset* source, Subset* target) noexcept nogil:
    cdef Py_ssize_t k
    cdef size_t size = source.atoms.parts * source.atoms.n * sizeof(double)
    memcpy(target.prospects.c, source.prospects.c, size)
    memcpy(target.prospects.d, source.prospects.d, size)
    target.size, target.rss = source.size, source.rss
    for k in range(source.size):
        target.members[k], target.gram_rows[k] = source.members[k], source.gram_rows[k]
        target.x[k] = source.x[k]
        memcpy(target.F[k], source.F[k], padded(source.size) * sizeof(double))


cdef inline double dot(Py_ssize_t n, const double* u, const double* v) noexcept nogil:
    # For vectors so short that a call of BLAS would cost more than the sum.
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(n):
        total += u[k] * v[k]
    return total


cdef inline void from_basis(Subset* fit, double* out) noexcept nogil:
    # out = work @ F
    cdef album_combination u = album_combination(<const double**>fit.F, fit.work, fit.size)
    kernels.combine(&u, padded(fit.size), out)


cdef inline void move_along(Subset* fit, const double* f, double step, double sign) noexcept nogil:
    # Move the fit by `step` along the unit vector that f gives, which joins the span if the sign
    # is -1 and leaves it if the sign is 1.
    cdef Py_ssize_t k
    cdef album_combination u = album_combination(fit.gram_rows, f, fit.size)
    kernels.pivot(&u, -step, sign, &fit.prospects, &fit.prospects)
    for k in range(fit.size):
        fit.x[k] += step * f[k]
    fit.rss += sign * step * step


cdef bint add_column(Subset* fit, Py_ssize_t j, bint may_refuse) noexcept nogil:
    cdef Py_ssize_t k, r, size = fit.size
    cdef double* f = fit.F[size]
    for k in range(size):
        fit.row[k] = fit.gram_rows[k][j]
    for k in range(size):
        fit.work[k] = dot(size, fit.F[k], fit.row)
    from_basis(fit, f)  # the column's projection, in terms of the members
    cdef double distance = 1 - dot(size, fit.work, fit.work)
    cdef double floor = RESOLUTION * (1 + dot(size, f, f))
    if may_refuse and not distance > floor:
        return False
    if size % ALBUM_ROW_STEP == 0:
        for r in range(size + 1):
            for k in range(ALBUM_ROW_STEP):
                fit.F[r][size + k] = 0
    cdef double scale = 1 / sqrt(max(distance, floor))
    for k in range(size):
        f[k] *= -scale
    f[size], fit.x[size], fit.feasible[size] = scale, 0, 0
    fit.members[size], fit.gram_rows[size] = j, fit.atoms.gram + j * fit.atoms.gram_stride
    fit.size += 1
    move_along(fit, f, fit.prospects.c[j] * scale, -1)
    fit.prospects.c[j] = fit.prospects.d[j] = 0
    return True


cdef bint add(Subset* fit, Py_ssize_t atom) noexcept nogil:
    """Bring in an atom, unless it proves to be in the span. Then its distance becomes 0."""
    if not add_column(fit, atom, True):
        fit.prospects.d[atom] = 0
        return False
    if fit.atoms.parts == 2:
        add_column(fit, fit.atoms.n + atom, False)
    return True


cdef double own_direction(Subset* fit, Py_ssize_t k) noexcept nogil:
    """Find the unit vector of the span that is orthogonal to all members but the k-th.

    `row` gets it in terms of the members, and `work` in terms of the basis. Returns the fit's
    component along it, whose square is the cost of dropping that member.
    """
    cdef Py_ssize_t r
    for r in range(fit.size):
        fit.work[r] = fit.F[r][k]
    cdef double scale = 1 / sqrt(dot(fit.size, fit.work, fit.work))
    for r in range(fit.size):
        fit.work[r] *= scale
    from_basis(fit, fit.row)
    return fit.x[k] * scale


cdef void drop_column(Subset* fit, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t i, r, last = fit.size - 1
    cdef double share, component = own_direction(fit, k)
    cdef double* f
    cdef double* reflector = fit.row
    move_along(fit, fit.row, -component, 1)
    # A Householder reflection makes that direction the last vector of the basis, which then goes.
    cdef double sign = copysign(1, fit.work[last]), scale = 1 / (1 + fabs(fit.work[last]))
    for i in range(fit.size):
        reflector[i] += sign * fit.F[last][i]
    for r in range(last):
        f, share = fit.F[r], scale * fit.work[r]
        for i in range(last + 1):
            f[i] -= share * reflector[i]
        f[k] = f[last]
        f[last] = 0
    fit.members[k], fit.gram_rows[k] = fit.members[last], fit.gram_rows[last]
    fit.x[k], fit.feasible[k] = fit.x[last], fit.feasible[last]
    fit.size = last


cdef void drop(Subset* fit, Py_ssize_t slot) noexcept nogil:
    """Remove the atom in a slot from the fit. The last slot moves into its place."""
    cdef Py_ssize_t part
    for part in range(fit.atoms.parts - 1, -1, -1):
        drop_column(fit, slot * fit.atoms.parts + part)


cdef double price_drops(Subset* fit, double* costs) noexcept nogil:
    """Write what dropping each slot would add to the sum of squares.

    Returns the largest diagonal entry of inv(G[S, S]), a measure of its condition.
    """
    cdef Py_ssize_t k, r, parts = fit.atoms.parts, size = fit.size
    cdef double largest = 0
    cdef double* diagonal = fit.work
    cdef const double* f
    for k in range(size):
        diagonal[k] = 0
    for r in range(size):
        f = fit.F[r]
        for k in range(size):
            diagonal[k] += f[k] * f[k]
    for k in range(size // parts):
        costs[k] = dot(parts, fit.x + k * parts, fit.x + k * parts) / diagonal[k * parts]
        largest = max(largest, diagonal[k * parts])
    return largest


cdef void correct(Subset* fit, const double* gradient) noexcept nogil:
    """x += inv(G[S, S]) @ gradient"""
    cdef Py_ssize_t k
    for k in range(fit.size):
        fit.work[k] = dot(fit.size, fit.F[k], gradient)
    from_basis(fit, fit.row)
    for k in range(fit.size):
        fit.x[k] += fit.row[k]
