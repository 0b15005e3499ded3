{# `AngleUnwrapper` of the controller, for periods that are declared. #}
/* The period after which each reading wraps, or 0. */
{{ wrap.periods | table(p ~ "_wrap") }}
/* Whether the state limits bar a part of its circle. Its home is then their centre, and else the
 * configured setpoint. */
{{ wrap.boxed | table(p ~ "_boxed", "int") }}
{{ wrap.home | table(p ~ "_home") }}

/* The whole periods that bring a value of state i nearest to another. Halves round to even. */
static inline double {{ p }}_periods_(int i, double value, double other)
{
    const double turns = {{ p }}_wrap[i] > 0.0 ? (other - value) / {{ p }}_wrap[i] : 0.0;
    if (!({{ p }}_abs_(turns) < 1e18)) return 0.0; /* not finite, or beyond a long long */
    long long whole = (long long)turns;
    const double rest = {{ p }}_abs_(turns - (double)whole);
    if (rest > 0.5 || (rest >= 0.5 && whole % 2)) whole += turns < 0.0 ? -1 : 1;
    return (double)whole * {{ p }}_wrap[i];
}

/* Likewise, but never through what the state limits bar. */
static inline double {{ p }}_turns_(int i, double value, double other)
{
    return {{ p }}_periods_(i, value, {{ p }}_boxed[i] ? {{ p }}_home[i] : other);
}

/* Take the setpoint the short way from the last one, and x the short way from the last x. At the
 * start, and after a leap, x is taken nearest to the setpoint. */
static inline void {{ p }}_unwrap_(const {{ p }}_state *s, const double *x, const double *setpoint,
    double *position, double *target)
{
    const {{ p }}_reference *r = &s->reference;
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double low = {{ p }}_state_min[i];
        const double high = {{ p }}_state_max[i];
        const double last = r->seen ? {{ p }}_clip_(r->given[i], low, high) : {{ p }}_home[i];
        target[i] = setpoint[i] + {{ p }}_turns_(i, setpoint[i], last);
        position[i] = x[i] + {{ p }}_periods_(i, x[i], s->position[i]);
        if (!r->seen || {{ p }}_abs_(position[i] - s->position[i]) > {{ wrap.largest_step }} * {{ p }}_wrap[i])
            position[i] = x[i] + {{ p }}_turns_(i, x[i], {{ p }}_clip_(target[i], low, high));
    }
}

/* Go on the other way round once that is shorter. The memory and the integrators start afresh. */
static inline void {{ p }}_turn_towards_({{ p }}_state *s, const double *x, const double *setpoint)
{
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double turns = {{ p }}_turns_(i, x[i], setpoint[i]);
        s->position[i] = x[i] + turns;
        if ({{ p }}_abs_(turns) > 0.0) s->started = 0;
    }
    if (!s->started)
        for (int i = 0; i < {{ P }}_SIZE; ++i) s->xi[i] = 0.0;
}
