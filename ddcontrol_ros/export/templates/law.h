{# Text from a user or a document enters only through `quoted`, and numbers through `table`. #}
{% set sums = memory.integral | length %}
/* A feedback law u = K xi, written by ddcontrol_ros {{ version }}. C99 and C++11; it allocates
 * nothing and needs no library.
 *
 *     {{ p }}_state s;
 *     {{ p }}_reset(&s);                  at the start, and after each pause
 *     {{ p }}_step(&s, x, setpoint, u);   once in every sample time
 *
 * Sample time: {{ design.sample_time }} s. The law holds at this rate only.
 *
 * Signals, in the units of the data:
{% for name in design.states %}
 *     x[{{ loop.index0 }}]  {{ name | quoted }}{{ " (integrated)" if loop.index0 in memory.integral }}
{% endfor %}
{% for name in design.inputs %}
 *     u[{{ loop.index0 }}]  {{ name | quoted }}
{% endfor %}
 * Memory: lags {{ memory.lags }}, delay {{ memory.delay }}.
 *
{% if design.certified %}
 * Certificate: verified when this file was written. The linear law stabilises every plant that
 * explains the {{ design.samples }} samples it was learned from, while no limit acts.
{% else %}
 * Certificate: NONE. This gain is a best effort, and some plants that explain the
 * {{ design.samples }} samples it was learned from may be unstable under it.
{% endif %}
 *     noise model      {{ design.noise.get("type") | quoted }}
{% if norm %}
 *     {{ "H2 norm        " if design.goal.kind == "h2" else "H-infinity norm" }}  at most {{ norm }}
{% endif %}
{% if margins %}
 *     gain margin      {{ margins.gain | ascii }}
 *     phase margin     {{ margins.phase | ascii }}
 *     delay margin     {{ margins.delay | ascii }}
{% endif %}
{% for warning in warnings %}
 * {{ ("Warning: " ~ warning) | wordwrap(94, wrapstring="\n * ") }}
{% endfor %}
 *
 * Included: the memory, integrators with anti-windup, the steady input for the setpoint
 * (feedforward), and the input and rate limits.
 *
 * Left out, and so up to your program:
 *   - The supervisor. Nothing here notices a changed plant, a blocked robot or a dead sensor.
 *   - The predictive safety filter. Commands are clipped, and nothing steers the state away from
 *     its limits; {{ p }}_step only reports that it is beyond them.
 *   - Moving references. Each setpoint is taken as a place to rest at.
{% if learned %}
 *   - What `feedforward: learned` adds for friction, gravity and inertia.
{% endif %}
 *   - Timing. There is no timeout, and a lost sample is not filled in.
 *   - Reading the signals: wrapping angles, and working out rates.
 *   - Learning and excitation.
 */
#ifndef {{ P }}_LAW_H
#define {{ P }}_LAW_H

#define {{ P }}_SAMPLE_TIME {{ design.sample_time }} /* seconds */

enum {
    {{ P }}_N = {{ memory.n }}, /* states */
    {{ P }}_M = {{ memory.m }}, /* inputs */
    {{ P }}_LAGS = {{ memory.lags }}, /* measurements in xi */
    {{ P }}_DEPTH = {{ memory.depth }}, /* past inputs in xi */
    {{ P }}_SUMS = {{ sums }}, /* integrators */
    {{ P }}_FIRST_INPUT = {{ memory.n * memory.lags }}, /* where the past inputs begin in xi */
    {{ P }}_FIRST_SUM = {{ memory.measured }}, /* where the integrators begin */
    {{ P }}_SIZE = {{ memory.size }} /* the length of xi */
};

/* The bits of what {{ p }}_step returns. Zero means none of them. */
enum {
    {{ P }}_LIMITED = 1, /* an input or rate limit has changed the command */
    {{ P }}_OUTSIDE = 2, /* x is beyond state_min or state_max */
    {{ P }}_INVALID = 4 /* a value is not finite: u is the safe input, and the past is forgotten */
};

typedef struct {
    double xi[{{ P }}_SIZE]; /* x(k), x(k-1), ..., u(k-1), u(k-2), ..., the integrators */
    double last[{{ P }}_M]; /* the command that the robot holds */
    int started; /* whether xi holds a past */
{% if holds %}
    int commanded; /* whether a command has been given since the reset */
{% endif %}
} {{ p }}_state;

/* A limit of {{ huge }} is no limit. */
{{ K | table(p ~ "_K") }}
{{ guess | table(p ~ "_initial_input") }}
{% for name, values in limits.items() %}
{{ values | table(p ~ "_" ~ name) }}
{% endfor %}

{% if holds %}
/* Forget the past. The safe input is `hold`: the last command or, before any, the measured
 * position. A bad value before the first command leaves u as it is. */
{% else %}
/* Forget the past, and take the robot to hold the safe input. If it holds another, put that into
 * s->last afterwards: the rate limit and the memory start from there. */
{% endif %}
static inline void {{ p }}_reset({{ p }}_state *s)
{
    for (int i = 0; i < {{ P }}_SIZE; ++i) s->xi[i] = 0.0;
    for (int j = 0; j < {{ P }}_M; ++j) s->last[j] = {{ p }}_safe_input[j];
    s->started = 0;
{% if holds %}
    s->commanded = 0;
{% endif %}
}

static inline double {{ p }}_abs_(double value)
{
    return value < 0.0 ? -value : value;
}

static inline int {{ p }}_finite_(const double *values, int count)
{
    for (int i = 0; i < count; ++i)
        if (!({{ p }}_abs_(values[i]) < {{ huge }})) return 0;
    return 1;
}

/* row . [target; 1] */
static inline double {{ p }}_affine_(const double *row, const double *target)
{
    double sum = row[{{ P }}_N];
    for (int i = 0; i < {{ P }}_N; ++i) sum += row[i] * target[i];
    return sum;
}

/* The input that holds the robot at the target: the initial input, corrected wherever the data's
 * correction is larger than its error bound, slope * distance + least. */
static inline void {{ p }}_feedforward_(const double *target, double *u)
{
    {{ steady.value | table("value") | indent }}
    {{ steady.distance | table("distance") | indent }}
    {{ steady.slope | table("slope") | indent }}
    {{ steady.floor | table("least") | indent }}
    double squared = 0.0;
    for (int j = 0; j < {{ P }}_M; ++j) u[j] = {{ p }}_initial_input[j];
{% if steady.unexcited | length %}
    /* The data say nothing of a target in a direction that they never visited. */
    {{ steady.away | table("away") | indent }}
    {{ steady.unexcited | table("unexcited") | indent }}
    for (int r = 0; r < {{ steady.unexcited | length }}; ++r) {
        double sum = 0.0;
        double size = 0.0;
        for (int i = 0; i < {{ steady.away | length }}; ++i) {
            const double term = unexcited[r][i] * {{ p }}_affine_(away[i], target);
            sum += term;
            size += {{ p }}_abs_(term);
        }
        if ({{ p }}_abs_(sum) > 1e-9 * size) return;
    }
{% endif %}
    for (int r = 0; r < {{ steady.distance | length }}; ++r) {
        const double part = {{ p }}_affine_(distance[r], target);
        squared += part * part;
    }
    for (int j = 0; j < {{ P }}_M; ++j) {
        const double correction = {{ p }}_affine_(value[j], target);
        const double excess = {{ p }}_abs_(correction) - least[j];
        if (excess > 0.0 && excess * excess > slope[j] * slope[j] * squared) u[j] += correction;
    }
}

{% if not sums %}
/* Take from that input what would make the command at rest lie beyond the input limits. */
static inline void {{ p }}_relieve_(const double *target, double *u)
{
    {{ steady.drift | table("drift") | indent }}
    {{ steady.passed_on | table("passed_on") | indent }}
    {{ steady.relief | table("relief") | indent }}
    double excess[{{ P }}_M];
    for (int j = 0; j < {{ P }}_M; ++j) {
        double rest = {{ p }}_initial_input[j] + {{ p }}_affine_(drift[j], target);
        for (int i = 0; i < {{ P }}_M; ++i) rest += passed_on[j][i] * (u[i] - {{ p }}_initial_input[i]);
        excess[j] = 0.0;
        if (rest < {{ p }}_input_min[j]) excess[j] = rest - {{ p }}_input_min[j];
        if (rest > {{ p }}_input_max[j]) excess[j] = rest - {{ p }}_input_max[j];
    }
    for (int j = 0; j < {{ P }}_M; ++j)
        for (int i = 0; i < {{ P }}_M; ++i) u[j] -= relief[j][i] * excess[i];
}

{% endif %}
/* Add K (xi - xi at rest on the target) to u. */
static inline void {{ p }}_feedback_(const double *xi, const double *target, double *u)
{
    for (int i = 0; i < {{ P }}_SIZE; ++i) {
        double error = xi[i];
        if (i < {{ P }}_FIRST_INPUT)
            error -= target[i % {{ P }}_N];
        else if (i < {{ P }}_FIRST_SUM)
            error -= {{ p }}_initial_input[(i - {{ P }}_FIRST_INPUT) % {{ P }}_M];
        for (int j = 0; j < {{ P }}_M; ++j) u[j] += {{ p }}_K[j][i] * error;
    }
}

/* Clip to the rate limits, and then to the input limits. */
static inline double {{ p }}_limit_(int j, double wanted, double last)
{
    if (wanted < last - {{ p }}_input_step[j]) wanted = last - {{ p }}_input_step[j];
    if (wanted > last + {{ p }}_input_step[j]) wanted = last + {{ p }}_input_step[j];
    if (wanted < {{ p }}_input_min[j]) wanted = {{ p }}_input_min[j];
    if (wanted > {{ p }}_input_max[j]) wanted = {{ p }}_input_max[j];
    return wanted;
}
{% if sums %}

/* Anti-windup: an integrator stands still if it would ask for more of what the limits withheld. */
static inline void {{ p }}_integrate_({{ p }}_state *s, const double *target, const double *wanted)
{
    {{ memory.integral | table("integrated", "int") | indent }}
    {{ windup | table("push") | indent }}
    for (int z = 0; z < {{ P }}_SUMS; ++z) {
        const double error = s->xi[integrated[z]] - target[integrated[z]];
        double along = 0.0;
        for (int j = 0; j < {{ P }}_M; ++j) along += (wanted[j] - s->last[j]) * push[j][z];
        if (!(along * error > 0.0)) s->xi[{{ P }}_FIRST_SUM + z] += error;
    }
}
{% endif %}

/* Shift the measurement and the command into the past. */
static inline void {{ p }}_remember_({{ p }}_state *s)
{
    for (int i = {{ P }}_FIRST_INPUT - 1; i >= {{ P }}_N; --i) s->xi[i] = s->xi[i - {{ P }}_N];
    for (int i = {{ P }}_FIRST_SUM - 1; i >= {{ P }}_FIRST_INPUT; --i) {
        const int place = i - {{ P }}_FIRST_INPUT;
        s->xi[i] = place < {{ P }}_M ? s->last[place] : s->xi[i - {{ P }}_M];
    }
}

/* Answer the measurement x[{{ memory.n }}] with the command u[{{ memory.m }}], aiming at setpoint[{{ memory.n }}]. A setpoint
 * beyond the state limits is held just inside them. Returns the bits above. */
static inline int {{ p }}_step({{ p }}_state *s, const double *x, const double *setpoint, double *u)
{
    double target[{{ P }}_N];
    double wanted[{{ P }}_M];
    int flags = 0;

{% if holds and positions %}
    if (!s->commanded) {
        {{ positions | table("positions", "int") | indent(8) }}
        for (int j = 0; j < {{ P }}_M; ++j)
            s->last[j] = {{ p }}_limit_(j, x[positions[j]], x[positions[j]]);
    }
{% endif %}
    if (!s->started) { /* as if x and the last command had always been so */
        for (int i = 0; i < {{ P }}_FIRST_INPUT; ++i) s->xi[i] = x[i % {{ P }}_N];
        for (int i = {{ P }}_FIRST_INPUT; i < {{ P }}_FIRST_SUM; ++i)
            s->xi[i] = s->last[(i - {{ P }}_FIRST_INPUT) % {{ P }}_M];
        s->started = 1;
    }
    for (int i = 0; i < {{ P }}_N; ++i) {
        s->xi[i] = x[i];
        if (x[i] < {{ p }}_state_min[i] || x[i] > {{ p }}_state_max[i]) flags |= {{ P }}_OUTSIDE;
        target[i] = setpoint[i];
        if (setpoint[i] < {{ p }}_state_min[i]) target[i] = {{ p }}_held_min[i];
        if (setpoint[i] > {{ p }}_state_max[i]) target[i] = {{ p }}_held_max[i];
    }
    {{ p }}_feedforward_(target, wanted);
{% if not sums %}
    {{ p }}_relieve_(target, wanted);
{% endif %}
    {{ p }}_feedback_(s->xi, target, wanted);

    if (!({{ p }}_finite_(x, {{ P }}_N) && {{ p }}_finite_(setpoint, {{ P }}_N) &&
          {{ p }}_finite_(wanted, {{ P }}_M))) {
{% if holds %}
        for (int i = 0; i < {{ P }}_SIZE; ++i) s->xi[i] = 0.0;
        s->started = 0;
        if (!s->commanded) return {{ P }}_INVALID;
{% else %}
        {{ p }}_reset(s);
{% endif %}
        for (int j = 0; j < {{ P }}_M; ++j) u[j] = s->last[j];
        return {{ P }}_INVALID;
    }
    for (int j = 0; j < {{ P }}_M; ++j) {
        u[j] = s->last[j] = {{ p }}_limit_(j, wanted[j], s->last[j]);
        if (u[j] < wanted[j] || u[j] > wanted[j]) flags |= {{ P }}_LIMITED;
    }
{% if holds %}
    s->commanded = 1;
{% endif %}
{% if sums %}
    {{ p }}_integrate_(s, target, wanted);
{% endif %}
    {{ p }}_remember_(s);
    return flags;
}

#endif
