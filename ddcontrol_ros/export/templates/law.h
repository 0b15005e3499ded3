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
{% if limits.input_min.max() == -huge and limits.input_max.min() == huge %}
 *
 * There are no limits on the inputs. Export with a config that has input_min and input_max, so that
 * the law keeps to the actuator's limits and does not wind up against them.
{% endif %}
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
 * Included: the memory, integrators with anti-windup, the input and rate limits, and feedforward
 * for a setpoint that rests, steps, or moves on at every call:
{% if dynamics %}
 *   - The learned inverse dynamics: gravity, inertia and velocity-dependent forces.
{% elif outputs %}
 *   - The input under which the fitted plant's integrated states follow the setpoint's motion.
{% else %}
 *   - The steady input that holds the setpoint.
{% if follows_plant %}
 *   - The input under which the fitted plant comes nearest to the setpoint's motion.
{% endif %}
{% endif %}
{% if friction %}
 *   - Dry friction: all of it where the setpoint moves, and {{ friction.share }} of it as the gain pulls where
 *     the setpoint rests. The certificate is for the joints while they slide.
{% endif %}
{% if pace %}
 * A step of the setpoint is taken as a smooth move of {{ "%.3g" % pace.seconds }} s, or a longer one if the limits need that.
{% endif %}
{% if band is not none %}
 * The dead band is added to the command. K, and the certificate, are of the input beyond it.
{% endif %}
{% if wrap %}
 * Readings are unwrapped by the periods in {{ p }}_wrap, and setpoints taken the short way round.
{% endif %}
 *
 * Left out, and so up to your program:
 *   - The supervisor. Nothing here notices a changed plant, a blocked robot or a dead sensor.
 *   - The predictive safety filter. Commands are clipped, and nothing steers the state away from
 *     its limits; {{ p }}_step only reports that it is beyond them.
 *   - Interpolation. A setpoint that changes less often than every call is a series of steps.
 *   - Timing. There is no timeout, and a lost sample is not filled in.
 *   - Reading the signals: {{ "" if wrap else "unwrapping them, and " }}working out rates.
 *   - Learning and excitation.
 */
#ifndef {{ P }}_LAW_H
#define {{ P }}_LAW_H

#define {{ P }}_SAMPLE_TIME {{ design.sample_time }} /* seconds */
{% if pace %}
#define {{ P }}_PACE {{ pace.seconds | real }} /* seconds that a step takes at least */
{% endif %}

enum {
    {{ P }}_N = {{ memory.n }}, /* states */
    {{ P }}_M = {{ memory.m }}, /* inputs */
    {{ P }}_LAGS = {{ memory.lags }}, /* measurements in xi */
    {{ P }}_DEPTH = {{ memory.depth }}, /* past inputs in xi */
    {{ P }}_STREAM = 3, /* setpoints that it takes to tell a motion from a step */
{% if pace %}
    {{ P }}_MOVES = {{ pace.moves }}, /* steps that can be under way at once */
{% endif %}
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
    double given[{{ P }}_N]; /* the latest setpoint */
    double slope[{{ P }}_N]; /* its first difference, per second */
    double curvature[{{ P }}_N]; /* its second difference */
    double width[{{ P }}_N]; /* of the state limits; if one is open, twice the way to the other */
    double low[{{ P }}_N]; /* the range to which a moving setpoint is held */
    double high[{{ P }}_N];
    int seen; /* setpoints since the reset, counted up to {{ P }}_STREAM */
} {{ p }}_reference;

typedef struct {
    double position[{{ P }}_N]; /* the reference that the law was last given */
    double rate[{{ P }}_N];
    double spent[{{ P }}_N]; /* of the largest step that the limit on its speed allows */
    double x[{{ P }}_N]; /* the measurement that it met */
    double asked[{{ P }}_M]; /* the law's command for that, before the limits */
    int held_back; /* whether it fell short of the setpoint */
} {{ p }}_governor;

{% if pace %}
typedef struct {
    double way[{{ P }}_N];
    double seconds; /* its length */
    double samples; /* since it began */
} {{ p }}_move;

typedef struct {
    {{ p }}_move moves[{{ P }}_MOVES]; /* those under way, the oldest first */
    double target[{{ P }}_N]; /* where they end */
    int count;
    int quiet; /* calls since the setpoint last changed */
    int fresh; /* whether the target is only where the robot stood at the start */
} {{ p }}_easing;

{% endif %}
typedef struct {
    {{ p }}_reference reference;
{% if pace %}
    {{ p }}_easing easing;
{% endif %}
    {{ p }}_governor governor;
    double xi[{{ P }}_SIZE]; /* x(k), x(k-1), ..., u(k-1), u(k-2), ..., the integrators */
    double last[{{ P }}_M]; /* the command that the robot holds */
{% if wrap %}
    double position[{{ P }}_N]; /* the latest x, unwrapped */
{% endif %}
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

static inline void {{ p }}_forget_({{ p }}_state *s)
{
    {{ p }}_reference *r = &s->reference;
    for (int i = 0; i < {{ P }}_N; ++i) {
        r->given[i] = r->slope[i] = r->curvature[i] = r->low[i] = r->high[i] = 0.0;
        r->width[i] = {{ p }}_state_width[i];
    }
    r->seen = 0;
{% if pace %}
    s->easing.quiet = s->governor.held_back = 0;
{% endif %}
{% if wrap %}
    for (int i = 0; i < {{ P }}_N; ++i) s->position[i] = 0.0;
{% endif %}
    for (int i = 0; i < {{ P }}_SIZE; ++i) s->xi[i] = 0.0;
    s->started = 0;
}

{% if holds %}
/* Forget the past. The safe input is `hold`: the last command or, before any, the measured
 * position. A bad value before the first command leaves u as it is. */
{% else %}
/* Forget the past, and take the robot to hold the safe input. If it holds another, put that into
 * s->last afterwards: the rate limit and the memory start from there. */
{% endif %}
static inline void {{ p }}_reset({{ p }}_state *s)
{
    {{ p }}_forget_(s);
    for (int j = 0; j < {{ P }}_M; ++j) s->last[j] = {{ p }}_safe_input[j];
{% if holds %}
    s->commanded = 0;
{% endif %}
}

static inline double {{ p }}_abs_(double value)
{
    return value < 0.0 ? -value : value;
}

static inline double {{ p }}_clip_(double value, double low, double high)
{
    return value < low ? low : value > high ? high : value;
}

static inline int {{ p }}_finite_(const double *values, int count)
{
    for (int i = 0; i < count; ++i)
        if (!({{ p }}_abs_(values[i]) < {{ huge }})) return 0;
    return 1;
}

{% if band is not none %}
{{ band | table(p ~ "_dead_band") }}

/* Turn the law's inputs into commands with that effect. Near zero they get less, lest they chatter. */
static inline void {{ p }}_cross_band_(double *u)
{
    for (int j = 0; j < {{ P }}_M; ++j)
        u[j] += {{ p }}_clip_({{ sets_in }} * u[j], -{{ p }}_dead_band[j], {{ p }}_dead_band[j]);
}

/* The part of a command that lies beyond the dead band. */
static inline double {{ p }}_effective_(int j, double u)
{
    return u - {{ p }}_clip_(u, -{{ p }}_dead_band[j], {{ p }}_dead_band[j]);
}

{% endif %}
{% if wrap %}
{% include "wrap.h" %}

{% endif %}
{% include "reference.h" %}

{% include "governor.h" %}

{% include "feedforward.h" %}

{% if pace %}
{% include "easing.h" %}

{% endif %}
/* Clip to the rate limits, and then to the input limits. */
static inline double {{ p }}_limit_(int j, double wanted, double last)
{
    wanted = {{ p }}_clip_(wanted, last - {{ p }}_input_step[j], last + {{ p }}_input_step[j]);
    return {{ p }}_clip_(wanted, {{ p }}_input_min[j], {{ p }}_input_max[j]);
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

/* Shift the measurement and the command into the past, less the share that friction has taken. */
static inline void {{ p }}_remember_({{ p }}_state *s, const double *friction)
{
    for (int i = {{ P }}_FIRST_INPUT - 1; i >= {{ P }}_N; --i) s->xi[i] = s->xi[i - {{ P }}_N];
    for (int i = {{ P }}_FIRST_SUM - 1; i >= {{ P }}_FIRST_INPUT; --i) {
        const int place = i - {{ P }}_FIRST_INPUT;
        s->xi[i] = place < {{ P }}_M ? s->last[place] - friction[place] : s->xi[i - {{ P }}_M];
{% if band is not none %}
        if (place < {{ P }}_M) s->xi[i] = {{ p }}_effective_(place, s->xi[i]);
{% endif %}
    }
}

/* Answer the measurement x[{{ memory.n }}] with the command u[{{ memory.m }}], aiming at setpoint[{{ memory.n }}]. Its rate
 * and acceleration come from successive calls. It is held inside the state limits, and leads x
 * by no more than the inputs can answer.
 * Returns the bits above. */
static inline int {{ p }}_step({{ p }}_state *s, const double *x, const double *setpoint, double *u)
{
    double motion[3 * {{ P }}_N]; /* the setpoints, their rates and their accelerations */
    double holding[{{ P }}_M]; /* the command if the robot were just where it should be */
    double wanted[{{ P }}_M];
    double friction[{{ P }}_M] = {0.0};
    {{ p }}_governor *g = &s->governor;
    int flags = 0;
{% if wrap %}
    double position[{{ P }}_N];
    double target[{{ P }}_N];

    {{ p }}_unwrap_(s, x, setpoint, position, target);
    x = position;
    setpoint = target;
{% endif %}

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
{% if band is not none %}
        for (int i = {{ P }}_FIRST_INPUT; i < {{ P }}_FIRST_SUM; ++i)
            s->xi[i] = {{ p }}_effective_((i - {{ P }}_FIRST_INPUT) % {{ P }}_M, s->xi[i]);
{% endif %}
{% if pace %}
        for (int i = 0; i < {{ P }}_N; ++i) s->easing.target[i] = x[i];
        s->easing.count = 0;
        s->easing.fresh = 1;
{% endif %}
        for (int i = 0; i < {{ P }}_N; ++i) {
            g->x[i] = x[i];
            g->position[i] = {{ p }}_clip_(x[i], {{ p }}_state_min[i], {{ p }}_state_max[i]);
            g->rate[i] = g->spent[i] = 0.0;
        }
        for (int j = 0; j < {{ P }}_M; ++j) g->asked[j] = s->last[j];
        s->started = 1;
    }
    for (int i = 0; i < {{ P }}_N; ++i) {
        s->xi[i] = x[i];
        if (x[i] < {{ p }}_state_min[i] || x[i] > {{ p }}_state_max[i]) flags |= {{ P }}_OUTSIDE;
    }
{% if pace %}
    {{ p }}_ease_(s, setpoint, motion);
{% else %}
    {{ p }}_follow_(&s->reference, setpoint, motion);
{% endif %}
    if ({{ p }}_govern_(g, x, motion))
        {{ p }}_moving_(s->xi, motion, holding, wanted);
    else
        {{ p }}_resting_(s->xi, motion, holding, wanted);
{% if band is not none %}
    {{ p }}_cross_band_(holding);
    {{ p }}_cross_band_(wanted);
{% endif %}
{% if friction %}
    {{ p }}_friction_(x, motion, holding, wanted, friction);
    for (int j = 0; j < {{ P }}_M; ++j) wanted[j] += friction[j];
{% endif %}

    if (!({{ p }}_finite_(x, {{ P }}_N) && {{ p }}_finite_(setpoint, {{ P }}_N) &&
          {{ p }}_finite_(wanted, {{ P }}_M))) {
{% if holds %}
        {{ p }}_forget_(s);
        if (!s->commanded) return {{ P }}_INVALID;
{% else %}
        {{ p }}_reset(s);
{% endif %}
        for (int j = 0; j < {{ P }}_M; ++j) u[j] = s->last[j];
        return {{ P }}_INVALID;
    }
    for (int i = 0; i < {{ P }}_N; ++i) g->x[i] = x[i];
    for (int j = 0; j < {{ P }}_M; ++j) {
        g->asked[j] = wanted[j];
        u[j] = s->last[j] = {{ p }}_limit_(j, wanted[j], s->last[j]);
        if (u[j] < wanted[j] || u[j] > wanted[j]) flags |= {{ P }}_LIMITED;
    }
{% if holds %}
    s->commanded = 1;
{% endif %}
{% if sums %}
    if (!g->held_back) {{ p }}_integrate_(s, motion, wanted);
{% endif %}
    {{ p }}_remember_(s, friction);
{% if wrap %}
    {{ p }}_turn_towards_(s, x, motion);
{% endif %}
    return flags;
}

#endif
