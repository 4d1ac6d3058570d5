"""A batch of signals, shared out among the threads of the pool."""

import numpy as np

cimport numpy as cnp
from libc.math cimport fabs, isfinite
from libc.stddef cimport ptrdiff_t
from libc.stdlib cimport free, malloc

from album_fast._core cimport blas, kernels
from album_fast._core.buffers cimport clear, entries, held_doubles
from album_fast._core.kernels cimport ALBUM_ROW_STEP, Block, album_combination
from album_fast._recovery.many.pursuit cimport Pursuit, place_pursuit, pursue
from album_fast._recovery.many.subset cimport Arena, Subset, begin, correct, take

cnp.import_array()

cdef enum:
    GROUP = 24  # signals whose products with the atoms are formed together, and stay in the cache
    MOST_GROUPS = 8  # in a task: enough to repay getting its memory
    AMPLE_TASKS = 64  # before a task takes a second group, so that threads finish together
    FEWEST_TASKS = 8  # below this, even a group is divided
    REFINEMENTS = 2  # each gains at least three digits, at the worst condition that is admitted

cdef double WELL_CONDITIONED = 1e3  # up to here, the normal equations leave some 12 digits
cdef double HUGE_NOISE = 1e100  # beside entries of at most 1: it hides all, and overflows nothing


cdef struct Job:
    const Setting* setting
    Signals signals
    Codes codes
    Py_ssize_t task_signals
    Outcome* outcomes  # one for each task


cdef struct Scaling:  # signal = unit * (standardised + mean)
    double unit
    double mean[2]


cdef struct Workspace:
    Pursuit pursuit
    double* signals
    double* correlations
    double* residual
    double* weights
    const double** columns


cdef void place_workspace(Workspace* space, const Setting* setting, Arena* arena) noexcept nogil:
    cdef const Atoms* atoms = &setting.atoms
    space.signals = take(arena, GROUP * atoms.rows)
    space.correlations = take(arena, GROUP * atoms.parts * atoms.n)
    space.residual = take(arena, atoms.rows)
    space.weights = take(arena, atoms.parts * setting.goal.capacity + 1)
    space.columns = <const double**>take(arena, atoms.parts * setting.goal.capacity + 1)
    space.pursuit.goal = setting.goal
    place_pursuit(&space.pursuit, atoms, arena)


cdef bint standardise(const Job* job, Py_ssize_t index, double* b, Scaling* scaling) noexcept nogil:
    """Copy a signal, centred and with entries of at most 2. Returns whether it is finite."""
    cdef Py_ssize_t i, part, length = job.setting.length, parts = job.setting.atoms.parts
    cdef const char* start = job.signals.data + index * job.signals.signal_stride
    cdef const char* entry
    cdef double value, total, largest = 0
    for part in range(parts):
        for i in range(length):
            entry = start + i * job.signals.entry_stride
            value = (<float*>entry)[part] if job.signals.is_single else (<double*>entry)[part]
            if not isfinite(value):
                return False
            b[part * length + i], largest = value, max(largest, fabs(value))
    clear(job.setting.atoms.rows - parts * length, b + parts * length)
    scaling.unit = largest if largest > 0 else 1
    for i in range(parts * length):
        b[i] /= scaling.unit
    for part in range(parts):
        total = 0
        if job.setting.has_intercept:
            for i in range(part * length, (part + 1) * length):
                total += b[i]
            for i in range(part * length, (part + 1) * length):
                b[i] -= total / length
        scaling.mean[part] = total / length
    return True


cdef double measure(Workspace* space, const double* b) noexcept nogil:
    """Form the residual from the atoms themselves, and return its sum of squares."""
    cdef const Subset* fit = &space.pursuit.fit
    cdef Py_ssize_t k, rows = fit.atoms.rows
    for k in range(fit.size):
        space.columns[k], space.weights[k] = fit.atoms.columns + fit.members[k] * rows, -fit.x[k]
    space.columns[fit.size], space.weights[fit.size] = b, 1
    cdef album_combination u = album_combination(space.columns, space.weights, fit.size + 1)
    kernels.combine(&u, rows, space.residual)
    return blas.dot(rows, space.residual, space.residual)


cdef void refine(Workspace* space, const double* b) noexcept nogil:
    """Win back the digits that the normal equations lose on nearly dependent atoms."""
    cdef Subset* fit = &space.pursuit.fit
    cdef Py_ssize_t k
    for _ in range(REFINEMENTS):
        measure(space, b)
        for k in range(fit.size):
            space.weights[k] = blas.dot(fit.atoms.rows, space.columns[k], space.residual)
        correct(fit, space.weights)
    for k in range(fit.size if fit.atoms.least else 0):
        fit.x[k] = max(fit.x[k], fit.atoms.least[fit.members[k]])


cdef void write(const Job* job, Py_ssize_t index, const Subset* fit,
                Scaling scaling) noexcept nogil:
    """Write the atoms in rising order, and their coefficients in the caller's units."""
    cdef const Setting* setting = job.setting
    cdef Py_ssize_t k, part, slot, atom, rank, parts = setting.atoms.parts, size = fit.size // parts
    cdef Py_ssize_t first = index * setting.goal.capacity
    for slot in range(size):
        atom, rank = fit.members[slot * parts], first
        for k in range(size):
            rank += fit.members[k * parts] < atom
        job.codes.atoms[rank] = atom
        for part in range(parts):
            job.codes.values[rank * parts + part] = (
                fit.x[slot * parts + part] * setting.scales[atom] * scaling.unit)
    job.codes.sizes[index] = size
    for part in range(parts if job.codes.intercepts else 0):
        for k in range(fit.size):
            scaling.mean[part] -= fit.x[k] * setting.means[fit.members[k] * parts + part]
        job.codes.intercepts[index * parts + part] = scaling.unit * scaling.mean[part]


cdef Outcome code_group(const Job* job, Workspace* space, Py_ssize_t first,
                        Py_ssize_t count) noexcept nogil:
    """Code `count` signals from `first` on, and return the worst of their outcomes."""
    cdef const Setting* setting = job.setting
    cdef Py_ssize_t k, part, rows = setting.atoms.rows
    cdef Py_ssize_t width = setting.atoms.parts * setting.atoms.n
    cdef Pursuit* pursuit = &space.pursuit
    cdef Scaling[GROUP] scalings
    cdef Outcome outcome = EXCHANGED
    cdef double squares, unit
    cdef const double* b
    for k in range(count):
        if not standardise(job, first + k, space.signals + k * rows, &scalings[k]):
            return NOT_FINITE
    kernels.cross_blocks(Block(setting.atoms.columns, rows, width, rows),
                         Block(space.signals, rows, count, rows), space.correlations, width)
    for k in range(count):
        b, unit = space.signals + k * rows, scalings[k].unit
        squares = blas.dot(rows, b, b)
        begin(&pursuit.fit, space.correlations + k * width, squares)
        for part in range(setting.atoms.parts):  # the mean has left its rounding errors behind
            squares += setting.length * scalings[k].mean[part] ** 2
        pursuit.goal.negligible = squares * setting.precision ** 2
        pursuit.goal.variance = min(setting.noise / unit, HUGE_NOISE) ** 2
        if not pursue(pursuit):
            outcome = SCREENED
        if pursuit.condition > WELL_CONDITIONED:
            refine(space, b)
        job.codes.fun[first + k] = measure(space, b) / 2 * unit * unit
        write(job, first + k, &pursuit.fit, scalings[k])
    return outcome


cdef void code_task(void* context, ptrdiff_t task) noexcept nogil:
    """Code one task's share of the signals, on a thread of the pool."""
    cdef const Job* job = <Job*>context
    cdef Py_ssize_t first = task * job.task_signals
    cdef Py_ssize_t last = min(first + job.task_signals, job.signals.count)
    cdef size_t line = ALBUM_ROW_STEP * sizeof(double)
    cdef Workspace space
    cdef Arena arena = Arena(NULL, 0)
    place_workspace(&space, job.setting, &arena)
    cdef char* memory = <char*>malloc(arena.used * sizeof(double) + line)
    cdef Outcome found, worst = EXCHANGED if memory else NO_MEMORY
    if memory:
        arena = Arena(<double*>(memory + (line - <size_t>memory % line)), 0)
        place_workspace(&space, job.setting, &arena)
    while first < last and worst <= SCREENED:
        found = code_group(job, &space, first, min(<Py_ssize_t>GROUP, last - first))
        worst, first = found if found > worst else worst, first + GROUP
    free(memory)
    job.outcomes[task] = worst


cdef class BatchCoder:
    """The compiled form of a `Dictionary` and a `SizeRule`. Several threads may use it at once."""

    def __init__(self, dictionary, rule):
        cdef Setting* setting = &self.setting
        cdef Atoms* atoms = &setting.atoms
        self.owner = []
        atoms.parts, atoms.n = dictionary.parts, len(dictionary.scales)
        atoms.rows, atoms.gram_stride = dictionary.atoms.shape[1], dictionary.gram.shape[1]
        atoms.columns = held_doubles(self.owner, dictionary.atoms)
        atoms.gram = held_doubles(self.owner, dictionary.gram)
        atoms.squares = held_doubles(self.owner, dictionary.squares)
        if dictionary.least is not None:
            atoms.least = held_doubles(self.owner, dictionary.least)
        setting.scales = held_doubles(self.owner, dictionary.scales)
        setting.means = held_doubles(self.owner, dictionary.means)
        setting.length, setting.has_intercept = dictionary.shape[0], dictionary.is_centred
        setting.goal.capacity = rule.capacity
        setting.goal.prices = held_doubles(self.owner, rule.prices)
        setting.goal.ceilings = held_doubles(self.owner, rule.ceilings)
        setting.noise, setting.precision = rule.noise, rule.precision

    cdef int run(self, Signals signals, Codes codes) except -1 nogil:
        """Code the signals, and return the worst outcome. NOT_FINITE leaves them unfinished."""
        cdef Py_ssize_t task, groups = min(signals.count // (GROUP * AMPLE_TASKS) + 1, MOST_GROUPS)
        cdef Py_ssize_t share = min(groups * GROUP, signals.count // FEWEST_TASKS + 1)
        cdef Py_ssize_t tasks = (signals.count + share - 1) // share
        cdef Outcome* outcomes = <Outcome*>malloc((tasks + 1) * sizeof(Outcome))
        cdef Job job
        job.setting, job.signals, job.codes = &self.setting, signals, codes
        job.task_signals, job.outcomes = share, outcomes
        cdef int worst = EXCHANGED
        cdef double entries_read = <double>self.setting.atoms.n * self.setting.atoms.rows
        if not outcomes:
            raise MemoryError
        kernels.parallel_for(code_task, &job, tasks, signals.count * entries_read)
        for task in range(tasks):
            worst = max(worst, <int>outcomes[task])
        free(outcomes)
        if worst == NO_MEMORY:
            raise MemoryError
        return worst

    def code(self, cnp.ndarray B not None):
        """Code the columns of B, which is complex if the dictionary is, in either precision.

        Returns None if B is not finite. Otherwise the atoms and their values with a row for each
        signal, the sizes, half the sums of squares, the intercepts, and whether every exchange
        was checked.
        """
        cdef Py_ssize_t parts = self.setting.atoms.parts, capacity = self.setting.goal.capacity
        is_known = B.dtype.char in ("fd", "FD")[parts - 1] and cnp.PyArray_ISBEHAVED_RO(B)
        if not (is_known and B.ndim == 2 and B.shape[0] == self.setting.length):
            raise ValueError("the signals' type or shape does not fit the dictionary")
        cdef Py_ssize_t count = B.shape[1]
        cdef cnp.ndarray atoms = np.empty((count, capacity), np.intp)
        cdef cnp.ndarray sizes = np.empty(count, np.intp)
        values, fun = np.empty((count, capacity * parts)), np.empty(count)
        intercepts = np.empty(count * parts)
        cdef Signals signals = Signals(
            cnp.PyArray_BYTES(B), count, B.strides[0], B.strides[1], B.dtype.char in "fF")
        cdef Codes codes = Codes(
            <Py_ssize_t*>cnp.PyArray_DATA(atoms), entries(values, values.size),
            <Py_ssize_t*>cnp.PyArray_DATA(sizes), entries(fun, count),
            entries(intercepts, count * parts))
        cdef int outcome
        with nogil:
            outcome = self.run(signals, codes)
        if outcome == NOT_FINITE:
            return None
        kind = float if parts == 1 else complex
        return atoms, values.view(kind), sizes, fun, intercepts.view(kind), outcome == EXCHANGED
