"""The monitor, which raises ρ when x leaves the zone or the Lyapunov function fails to fall."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs

from album_fast._solver.iterate cimport Iterate

cdef double ROUNDING = 10 * DBL_EPSILON  # without this margin ρ grows for ever at a solution
cdef double AFTER_ESCAPE = 4  # the least growth of ρ after a subproblem that had no minimum
cdef double SMALL_SHARE = 1000  # the theorem is content if E falls by any fixed share of a‖Δx‖²
cdef double GAIN_ROUNDING = 10  # more margin for C1, whose test cancels the penalty


cdef class Monitor:
    """Watches E = L(x, u, y) + β ‖Δx‖² through one run.

    A failed test takes ρ to ``min(ρ * growth + delta, cap)``. `gamma` bounds the singular values
    of F's Jacobian from below, and `scale` is a size of the objective that counts as large. While
    ‖F(x) − u‖ is under `closed_gap`, a larger ρ would only add rounding errors, so E may rise.
    From `stiff_rho` on, `stiff_growth` takes the place of `growth`.

    Attributes
    ----------
    lyapunov : E at the last iteration
    inside, descended, gained : whether x was in the zone, E fell enough, and condition C1 held
    b : the primal map's constant in condition C2
    rejects_rho : whether that iteration called for a larger ρ
    """

    cdef double growth, delta, gamma, scale, stiff_rho, stiff_growth
    cdef object zone
    cdef bint has_previous
    # E is kept in parts, because both of its values must be taken at the current ρ and β.
    cdef double lagrangian, gap_squared, step_squared
    cdef public double closed_gap
    cdef readonly double lyapunov, cap, b
    cdef readonly bint inside, descended, gained, rejects_rho

    def __init__(self, double growth, *, double delta=0, double cap=INFINITY, double gamma=1,
                 double scale=1, zone=None, double stiff_rho=INFINITY, double stiff_growth=1):
        self.stiff_rho, self.stiff_growth = stiff_rho, stiff_growth
        self.growth, self.delta, self.cap = growth, delta, cap
        self.gamma, self.scale, self.zone = gamma, scale, zone
        self.lyapunov = NAN

    def next_rho(self, Iterate point not None, double a, double b, double lag):
        """Return the ρ for the next iteration, given the primal map's constants."""
        cdef double rho = point.rho, beta = lag / (rho * self.gamma * self.gamma)
        cdef double lagrangian = point.f0 + point.h + point.coupling
        cdef double step_squared = point.step_squared, penalty = rho / 2 * point.gap_squared
        cdef double before = self.lagrangian + rho / 2 * self.gap_squared
        self.lyapunov = lagrangian + penalty + beta * step_squared

        cdef double fall = before + beta * self.step_squared - self.lyapunov
        cdef double gain = before - (lagrangian - penalty)  # with y as it was
        cdef double margin = ROUNDING * (self.scale + fabs(self.lyapunov))
        cdef bint passed = not self.has_previous or fall >= a / 4 * step_squared - margin
        self.descended = passed or fall >= a / SMALL_SHARE * step_squared - margin
        self.gained = (
            not self.has_previous or a > 0 and gain >= a / 2 * step_squared - GAIN_ROUNDING * margin
        )
        self.inside = self.zone is None or self.zone(point.x)
        self.lagrangian, self.gap_squared = lagrangian, point.gap_squared
        self.step_squared, self.b, self.has_previous = step_squared, b, True

        cdef double growth = self.stiff_growth if rho > self.stiff_rho else self.growth
        if point.escaped:
            self.descended, self.rejects_rho = False, True
            return min(rho * max(growth, AFTER_ESCAPE), self.cap)
        cdef bint is_closed = point.gap_squared < self.closed_gap**2
        self.rejects_rho = not self.inside or not (passed or is_closed)
        if not self.rejects_rho:
            return rho
        return min(rho * growth + self.delta, self.cap)
