{# `Box`, `Stream` and `Reference` of the controller, for one message in every sample. #}
/* Take the setpoints as a step: to where they are, or to just inside the state limits. */
static inline void {{ p }}_rest_at_({{ p }}_reference *r, const double *setpoint, double *motion)
{
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double low = {{ p }}_state_min[i];
        const double high = {{ p }}_state_max[i];
        double value = setpoint[i];
        if ((low > -{{ huge }}) != (high < {{ huge }})) {
            const double width = 2.0 * {{ p }}_abs_(value - (high < {{ huge }} ? high : low));
            const int inside = low < value && value < high;
            if (inside || (width > 0.0 && width <= r->width[i])) r->width[i] = width;
        }
        r->low[i] = low + {{ edge }} * r->width[i];
        r->high[i] = high - {{ edge }} * r->width[i];
        if (value < low) value = r->low[i];
        if (value > high) value = r->high[i];
        if (value < r->low[i]) r->low[i] = value;
        if (value > r->high[i]) r->high[i] = value;
        motion[i] = value;
        motion[{{ P }}_N + i] = motion[2 * {{ P }}_N + i] = 0.0;
    }
}

/* The smaller of two differences, and zero if their signs differ: a jump has no rate. */
static inline double {{ p }}_minmod_(double first, double second)
{
    return first < second ? {{ p }}_clip_(0.0, first, second) : {{ p }}_clip_(0.0, second, first);
}

/* Work out the motion of a setpoint that has been given at least once before. */
static inline void {{ p }}_differentiate_({{ p }}_reference *r, const double *setpoint, double *motion)
{
    const double seconds = {{ P }}_SAMPLE_TIME;
    double *rate = motion + {{ P }}_N;
    double *acceleration = motion + 2 * {{ P }}_N;
{% if pairs %}
    {{ pairs | table("joints", "int") | indent }}
    double sure_slope[{{ P }}_N];
    int stated = 0; /* whether the setpoint gives velocities; else they follow the positions */
    double missed[{{ pairs | length }}];
    for (int k = 0; k < {{ pairs | length }}; ++k) {
        const double speed = setpoint[joints[k][1]];
        const double change = speed - r->given[joints[k][1]];
        const double slope = (setpoint[joints[k][0]] - r->given[joints[k][0]]) / seconds;
        stated |= {{ p }}_abs_(speed) + {{ p }}_abs_(r->given[joints[k][1]]) > 0.0;
        missed[k] = {{ p }}_abs_(speed - change / 2.0 - slope) - ({{ p }}_abs_(slope) + {{ p }}_abs_(change));
    }
{% endif %}
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double slope = (setpoint[i] - r->given[i]) / seconds;
        const double curvature = (slope - r->slope[i]) / seconds;
        motion[i] = setpoint[i];
        acceleration[i] = {{ p }}_minmod_(curvature, r->curvature[i]);
        rate[i] = {{ p }}_minmod_(slope, r->slope[i] + seconds * acceleration[i]);
        rate[i] += seconds / 2.0 * acceleration[i];
{% if pairs %}
        sure_slope[i] = {{ p }}_minmod_(slope, r->slope[i]);
{% endif %}
        r->slope[i] = slope;
        r->curvature[i] = curvature;
    }
{% if pairs %}
    for (int k = 0; k < {{ pairs | length }}; ++k) {
        const int position = joints[k][0];
        const int velocity = joints[k][1];
        /* A velocity counts only if the positions bear it out. */
        if (stated && missed[k] <= 0.0) {
            rate[position] = setpoint[velocity];
            acceleration[position] = sure_slope[velocity];
        }
    }
{% endif %}
}

/* Make the motion stand still where it is too near a state limit. */
static inline void {{ p }}_confine_(const {{ p }}_reference *r, double *motion)
{
    for (int i = 0; i < {{ P }}_N; ++i) {
        if (!(motion[i] < r->low[i] || motion[i] > r->high[i])) continue;
        motion[i] = {{ p }}_clip_(motion[i], r->low[i], r->high[i]);
        motion[{{ P }}_N + i] = motion[2 * {{ P }}_N + i] = 0.0;
    }
}

/* Take this sample's setpoint. It is a step, until enough have come for its motion to be known. */
static inline void {{ p }}_follow_({{ p }}_reference *r, const double *setpoint, double *motion)
{
    double rest[3 * {{ P }}_N];
    if (r->seen) {{ p }}_differentiate_(r, setpoint, motion);
    for (int i = 0; i < {{ P }}_N; ++i) r->given[i] = setpoint[i];
    if (r->seen < {{ P }}_STREAM) {
        ++r->seen;
        {{ p }}_rest_at_(r, setpoint, r->seen < {{ P }}_STREAM ? motion : rest);
    }
    if (r->seen == {{ P }}_STREAM) {{ p }}_confine_(r, motion);
}
