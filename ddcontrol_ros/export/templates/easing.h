{# `Easing` of the controller, which is told a setpoint only when that changes or moves. #}
/* A move of least jerk after so many seconds: its share of the way, the rate and the acceleration. */
static inline void {{ p }}_least_jerk_(double elapsed, double seconds, double *shape)
{
    const double s = {{ p }}_clip_(elapsed / seconds, 0.0, 1.0);
    shape[0] = s * s * s * (10.0 - 15.0 * s + 6.0 * s * s);
    shape[1] = 30.0 * s * (1.0 - s) * s * (1.0 - s) / seconds;
    shape[2] = 60.0 * s * (1.0 - s) * (1.0 - 2.0 * s) / (seconds * seconds);
}

/* Whether one input can give what a move of this length needs for its way, rate and acceleration,
 * if it may fall by `below` and rise by `above`. */
static inline int {{ p }}_fits_(double seconds, const double *needs, double below, double above)
{
    const double whole = {{ p }}_abs_(needs[0]);
    const double least = {{ pace.spared }} * (below + above < whole ? below + above : whole);
    for (int k = 0; k <= {{ pace.intervals }}; ++k) {
        double shape[3];
        {{ p }}_least_jerk_(seconds * k / {{ pace.intervals }}, seconds, shape);
        const double moving = shape[1] * needs[1] + shape[2] * needs[2];
        const double room = moving > 0.0 ? above - shape[0] * needs[0] : below + shape[0] * needs[0];
        if ({{ p }}_abs_(moving) > (1.0 - {{ pace.spared }}) * (room > least ? room : least)) return 0;
    }
    return 1;
}

/* The length of a move: the design's, or as much longer as the limits on speeds and inputs need. */
static inline double {{ p }}_length_(const {{ p }}_state *s, const double *way)
{
    {{ governor.fastest | table("fastest") | indent }}
    {{ pace.friction | table("friction") | indent }}
    {{ pace.inputs | table("of_way") | indent }}
    double seconds = {{ P }}_PACE;
    double rest[3 * {{ P }}_N] = {0.0};
    double holding[{{ P }}_M];
    double unused[{{ P }}_M];
    double needs[{{ P }}_M][3] = {{ '{{0.0}}' }};
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double least = {{ pace.quickest }} * {{ p }}_abs_(way[i]) / fastest[i];
        if (least > seconds) seconds = least;
        rest[i] = s->governor.position[i];
        for (int k = 0; k < 3 * {{ P }}_M; ++k) needs[k / 3][k % 3] += of_way[k][i] * way[i];
    }
    {{ p }}_resting_(s->xi, rest, holding, unused);
{% if band is not none %}
    {{ p }}_cross_band_(holding);
{% endif %}
    double stretched = seconds;
    for (int k = 0; k < {{ pace.stretches }}; ++k) {
        int fits = 1;
        for (int j = 0; fits && j < {{ P }}_M; ++j) {
            const double below = holding[j] - {{ p }}_input_min[j] - friction[j];
            fits = {{ p }}_fits_(stretched, needs[j], below, {{ p }}_input_max[j] - holding[j] - friction[j]);
        }
        if (fits) return stretched;
        stretched *= {{ pace.stretch }};
    }
    return seconds;
}

static inline void {{ p }}_drop_move_({{ p }}_easing *e, int place)
{
    --e->count;
    for (int k = place; k < e->count; ++k) e->moves[k] = e->moves[k + 1];
}

/* Begin a move to the target, from where the governor is if that lags behind. */
static inline void {{ p }}_begin_move_({{ p }}_state *s, const double *target)
{
    {{ is_pose | table("is_pose") | indent }}
    {{ p }}_easing *e = &s->easing;
    const double *start = s->governor.held_back ? s->governor.position : e->target;
    {{ p }}_move move;
    int any = 0;
    if (s->governor.held_back) e->count = 0;
    for (int i = 0; i < {{ P }}_N; ++i) {
        move.way[i] = is_pose[i] * (target[i] - start[i]);
        any |= {{ p }}_abs_(move.way[i]) > 0.0;
    }
    if (!any) return;
    move.samples = 0.0;
    move.seconds = {{ p }}_length_(s, move.way);
    if (e->count == {{ P }}_MOVES) { /* what is left of the oldest joins this one */
        double shape[3];
        {{ p }}_least_jerk_(e->moves[0].samples * {{ P }}_SAMPLE_TIME, e->moves[0].seconds, shape);
        for (int i = 0; i < {{ P }}_N; ++i) move.way[i] += e->moves[0].way[i] * (1.0 - shape[0]);
        {{ p }}_drop_move_(e, 0);
    }
    e->moves[e->count++] = move;
}

/* Take this sample's setpoint. One that changes in {{ P }}_STREAM calls in a row is followed as it
 * comes, until it rests. Any other change is a step, and becomes a smooth move. Moves add up. */
static inline void {{ p }}_ease_({{ p }}_state *s, const double *setpoint, double *motion)
{
    {{ p }}_reference *r = &s->reference;
    {{ p }}_easing *e = &s->easing;
    const int streamed = r->seen == {{ P }}_STREAM;
    const int rested = e->quiet > 0;
    int changed = !r->seen;
    for (int i = 0; i < {{ P }}_N; ++i) changed |= setpoint[i] < r->given[i] || setpoint[i] > r->given[i];
    e->quiet = changed ? 0 : e->quiet + (e->quiet <= {{ pace.patience }});
    if (streamed ? e->quiet > {{ pace.patience }} : rested || !changed) {
        r->seen = 0;
        for (int i = 0; i < {{ P }}_N; ++i) r->slope[i] = r->curvature[i] = 0.0;
    }
    {{ p }}_follow_(r, setpoint, motion);
    if (r->seen < {{ P }}_STREAM && (changed || streamed || e->fresh)) {{ p }}_begin_move_(s, motion);
    e->fresh = 0;
    for (int i = 0; i < {{ P }}_N; ++i) e->target[i] = motion[i];
    for (int k = e->count - 1; k >= 0; --k) {
        {{ p }}_move *move = &e->moves[k];
        const double elapsed = move->samples * {{ P }}_SAMPLE_TIME;
        double shape[3];
        {{ p }}_least_jerk_(elapsed, move->seconds, shape);
        shape[0] -= 1.0;
        for (int i = 0; i < 3 * {{ P }}_N; ++i) motion[i] += shape[i / {{ P }}_N] * move->way[i % {{ P }}_N];
        move->samples += 1.0;
        if (!(elapsed < move->seconds)) {{ p }}_drop_move_(e, k);
    }
    {{ p }}_confine_(r, motion);
}
