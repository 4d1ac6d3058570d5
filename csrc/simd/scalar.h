/* The separable operators, one entry at a time, without branches that would stop vectorisation.
 *
 * prox_NAME(v, t, ...) is the minimiser of h(u) + (u - v)^2 / 2t, the one nearer to 0 in a tie.
 * value_NAME(x, slack, ...) is h(x), where a bound may be exceeded by the share `slack`.
 * NaN in gives NaN out.
 */
#define UNUSED __attribute__((unused))
#define PROX(name, a, b, c)                                                                        \
    INLINE double prox_##name(double v, UNUSED double t, double a, UNUSED double b, UNUSED double c)
#define VALUE(name, a, b, c)                                                                       \
    INLINE double value_##name(double x, UNUSED double slack, double a, UNUSED double b,           \
                               UNUSED double c)

INLINE double clip(double v, double lower, double upper) { return at_most(at_least(v, lower), upper); }
INLINE double soft(double v, double cut) { return v - clip(v, -cut, cut); }
INLINE double hard(double v, double cut) { return fabs(v) <= cut ? 0 : v; }

/* ---- Convex ---- */

VALUE(l1, weight, _b, _c) { return weight * fabs(x); }
PROX(l1, weight, _b, _c) { return soft(v, t * weight); }

VALUE(elastic_net, l1, l2, _c) { return (l1 + l2 / 2 * fabs(x)) * fabs(x); }
PROX(elastic_net, l1, l2, _c) { return soft(v, t * l1) / (1 + t * l2); }

VALUE(linear, slope, _b, _c) { return slope * x; }
PROX(linear, slope, _b, _c) { return v - t * slope; }

VALUE(huber, weight, delta, _c)
{
    double inner = at_most(fabs(x), delta);
    return weight * inner * (fabs(x) - inner / 2);
}
PROX(huber, weight, delta, _c)
{
    double shrunk = v / (1 + t * weight);
    return fabs(shrunk) <= delta ? shrunk : v - copysign(t * weight * delta, v);
}

/* weight * max(0, slope * x + offset), for slope != 0 */
VALUE(ramp, weight, slope, offset) { return weight * at_least(slope * x + offset, 0); }
PROX(ramp, weight, slope, offset)
{
    double moved = v - t * weight * slope, kink = (0 - offset) / slope;
    return slope > 0 ? at_least(moved, at_most(v, kink)) : at_most(moved, at_least(v, kink));
}

VALUE(squared_positive, weight, _b, _c) { return x > 0 ? weight / 2 * x * x : 0; }
PROX(squared_positive, weight, _b, _c) { return v > 0 ? v / (1 + t * weight) : v; }

VALUE(box, lower, upper, _c)
{
    return fabs(x - clip(x, lower, upper)) > slack * at_most(fabs(x), 1e300) ? INFINITY : 0;
}
PROX(box, lower, upper, _c) { return clip(v, lower, upper); }

/* ---- Nonconvex ---- */

VALUE(l0, weight, _b, _c) { return x != 0 ? weight : 0; }
PROX(l0, weight, _b, _c) { return hard(v, sqrt(2 * t * weight)); }

VALUE(l0_ridge, weight, ridge, _c) { return x != 0 ? weight + ridge / 2 * x * x : 0; }
PROX(l0_ridge, weight, ridge, _c)
{
    return hard(v, sqrt(2 * t * weight) * sqrt(1 + t * ridge)) / (1 + t * ridge);
}

VALUE(l0_box, weight, lower, upper)
{
    return value_l0(x, 0, weight, 0, 0) + value_box(x, slack, lower, upper, 0);
}
PROX(l0_box, weight, lower, upper)
{
    double u = clip(v, lower, upper);
    bool zero_wins = (lower <= 0) & (upper >= 0) & (u * (2 * v - u) <= 2 * t * weight);
    return zero_wins ? 0 : u;
}

VALUE(capped_l1, weight, cap, _c) { return weight * at_most(fabs(x), cap); }
PROX(capped_l1, weight, cap, _c)
{
    double cut = t * weight;
    double jump = cut <= 2 * cap ? cap + cut / 2 : sqrt(2 * cut) * sqrt(cap);
    return fabs(v) > jump ? v : soft(v, cut);
}

VALUE(mcp, weight, gamma, _c)
{
    double inner = at_most(fabs(x), gamma * weight);
    return inner * (weight - inner / (2 * gamma));
}
PROX(mcp, weight, gamma, _c)
{
    /* From t = gamma on, the problem is concave wherever the penalty still rises. */
    double jump = weight * (t < gamma ? gamma : sqrt(t * gamma));
    double stretch = t < gamma ? gamma / (gamma - t) : 0;
    return fabs(v) <= jump ? clip(soft(v, t * weight) * stretch, -fabs(v), fabs(v)) : v;
}

VALUE(scad, weight, gamma, _c)
{
    double beyond = at_least(fabs(x) - weight, 0);
    return weight * at_most(fabs(x), weight) + value_mcp(beyond, 0, weight, gamma - 1, 0);
}
PROX(scad, weight, gamma, _c)
{
    /* From t = gamma - 1 on, the middle piece is concave and the prox jumps over it. */
    bool convex = t < gamma - 1;
    double late = t <= gamma + 1 ? (gamma + 1 + t) / 2 : sqrt(t * (gamma + 1));
    double jump = weight * (convex ? gamma : late), stretch = convex ? t / (gamma - 1 - t) : 0;
    double u = soft(v, t * weight);
    return fabs(v) <= jump ? clip(u + stretch * soft(u, weight), -fabs(v), fabs(v)) : v;
}

VALUE(log_sum, weight, scale, _c) { return weight * fast_log1p(at_most(fabs(x) / scale, DBL_MAX)); }
PROX(log_sum, weight, scale, _c)
{
    /* The larger root of (u - size)(u + scale) + cost, in a form that does not cancel. */
    double size = fabs(v), cost = t * weight, edge = 2 * sqrt(cost);
    double root = sqrt(at_least(size + scale - edge, 0)) * sqrt(size + scale + edge);
    double u = size > scale ? (size - scale + root) / 2
                            : (size - cost / scale) * (2 * scale / (scale - size + root));
    double price = cost * (fast_log1p(clip(u / scale, 0, DBL_MAX)) / u);
    bool beats_zero = (size > cost / scale) |
                      ((edge > 2 * scale) & (size + scale >= edge) & (u > 0) & (size - u / 2 > price));
    return beats_zero ? copysign(at_most(u, size), v) : 0 * v + 0;
}

VALUE(lp, weight, p, _c) { return x != 0 ? weight * pow(fabs(x), p) : 0; } /* prox: lp.h */
