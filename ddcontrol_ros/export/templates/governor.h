{# `Governor` of the controller, while the robot follows. #}
/* The lesser of a share, and of the share of what is asked for which there is room. */
static inline double {{ p }}_share_(double share, double asked, double room)
{
    if (room < 0.0) room = 0.0;
    return asked > room && room / asked < share ? room / asked : share;
}

/* The share of a move of the reference that the inputs can answer. */
static inline double {{ p }}_answerable_(const {{ p }}_governor *g, const double *move)
{
{% for name in ("spring", "damper", "low", "high") %}
    {{ governor[name] | table(name) | indent }}
{% endfor %}
    double share = 1.0;
    for (int j = 0; j < {{ P }}_M; ++j) {
        double command = g->asked[j];
        double more = 0.0;
        for (int i = 0; i < {{ P }}_N; ++i) {
            command += {{ P }}_SAMPLE_TIME * spring[j][i] * g->rate[i];
            command -= damper[j][i] * (g->x[i] - g->position[i]);
            more -= spring[j][i] * move[i];
        }
        share = {{ p }}_share_(share, {{ p }}_abs_(more), more > 0.0 ? high[j] - command : command - low[j]);
    }
    return share;
}

/* Take the motion as much of the way as the limits on speeds and inputs allow. Returns whether it
 * moves. */
static inline int {{ p }}_govern_({{ p }}_governor *g, const double *x, double *motion)
{
    {{ is_pose | table("is_pose") | indent }}
    {{ governor.fastest | table("fastest") | indent }}
    {{ governor.seconds | table("derivative_time") | indent }}
{% if pairs %}
    {{ pairs | table("joints", "int") | indent }}
{% endif %}
    const double seconds = {{ P }}_SAMPLE_TIME;
    double *rate = motion + {{ P }}_N;
    double *acceleration = motion + 2 * {{ P }}_N;
    double move[{{ P }}_N];
    double allowed[{{ P }}_N];
    double share;
    int moves = 0;
    for (int i = 0; i < {{ P }}_N; ++i) move[i] = is_pose[i] * (motion[i] - g->position[i]);
    share = {{ p }}_answerable_(g, move);
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double low = ({{ p }}_state_min[i] - motion[i]) / derivative_time[i];
        const double high = ({{ p }}_state_max[i] - motion[i]) / derivative_time[i];
        allowed[i] = {{ p }}_clip_({{ p }}_clip_(rate[i], low, high), -fastest[i], fastest[i]);
        g->spent[i] -= {{ governor.closing }} * seconds * (fastest[i] - {{ p }}_abs_(allowed[i]));
        if (g->spent[i] < 0.0) g->spent[i] = 0.0;
        const double step = fastest[i] * derivative_time[i] - g->spent[i];
        share = {{ p }}_share_(
            share, {{ p }}_abs_(move[i]), {{ p }}_abs_(allowed[i]) * seconds + (step > 0.0 ? step : 0.0));
    }
    g->held_back = share < 1.0;
    for (int i = 0; i < {{ P }}_N; ++i) {
        const double extra = share * {{ p }}_abs_(move[i]) - {{ p }}_abs_(allowed[i]) * seconds;
        if (extra > 0.0) g->spent[i] += extra;
        if (g->held_back) {
            motion[i] = g->position[i] + share * move[i];
            allowed[i] = {{ p }}_minmod_(allowed[i], share * move[i] / seconds);
        }
        if (g->held_back || allowed[i] < rate[i] || allowed[i] > rate[i]) acceleration[i] = 0.0;
        rate[i] = allowed[i];
    }
{% if pairs %}
    for (int k = 0; k < {{ pairs | length }}; ++k) {
        const int joint = joints[k][0];
        const double speed = {{ p }}_abs_(x[joints[k][1]]);
        if (speed > {{ p }}_state_max[joints[k][1]] && speed > -{{ p }}_state_min[joints[k][1]])
            g->spent[joint] = fastest[joint] * (derivative_time[joint] + {{ governor.pause * governor.closing }});
        motion[joints[k][1]] = rate[joints[k][0]];
        rate[joints[k][1]] = acceleration[joints[k][0]];
        acceleration[joints[k][1]] = 0.0;
    }
{% else %}
    (void)x;
{% endif %}
    for (int i = 0; i < {{ P }}_N; ++i) {
        g->position[i] = motion[i];
        g->rate[i] = rate[i];
        moves |= {{ p }}_abs_(rate[i]) + {{ p }}_abs_(acceleration[i]) > 0.0;
    }
    return moves;
}
