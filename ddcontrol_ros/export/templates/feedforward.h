{# `Feedforward` and `FrictionCompensation` of the controller. #}
/* Add K (xi - xi at rest on the target under these inputs) to u. */
static inline void {{ p }}_feedback_(
    const double *xi, const double *target, const double *inputs, double *u)
{
    for (int i = 0; i < {{ P }}_SIZE; ++i) {
        double error = xi[i];
        if (i < {{ P }}_FIRST_INPUT)
            error -= target[i % {{ P }}_N];
        else if (i < {{ P }}_FIRST_SUM)
            error -= inputs[(i - {{ P }}_FIRST_INPUT) % {{ P }}_M];
        for (int j = 0; j < {{ P }}_M; ++j) u[j] += {{ p }}_K[j][i] * error;
    }
}

{% if not pace %}
/* row . [target; 1] */
static inline double {{ p }}_affine_(const double *row, const double *target)
{
    double sum = row[{{ P }}_N];
    for (int i = 0; i < {{ P }}_N; ++i) sum += row[i] * target[i];
    return sum;
}

{% if sums %}
/* The input that holds the robot at the target, as far as the data's commands went. Beyond that
 * the integrators find it, and the target acts directly only if it acts the right way. */
static inline void {{ p }}_steady_input_(const double *target, double *u)
{
    {{ steady.value | table("value") | indent }}
{% for name in ("plain", "usual_setpoint", "tested") %}
    {{ tested[name] | table(name) | indent }}
{% endfor %}
    for (int j = 0; j < {{ P }}_M; ++j) {
        double extra = 0.0;
        double direct = 0.0;
        for (int i = 0; i < {{ P }}_N; ++i) {
            extra += value[j][i] * (target[i] - usual_setpoint[i]);
            direct += plain[j][i] * (target[i] - usual_setpoint[i]);
        }
        u[j] = {{ p }}_initial_input[j] + {{ p }}_affine_(value[j], target);
        if ({{ p }}_abs_(extra) > tested[j]) {
            const double beyond = 1.0 - tested[j] / {{ p }}_abs_(extra);
            u[j] -= beyond * (direct * (direct + extra) < 0.0 ? extra + direct : extra);
        }
    }
}
{% else %}
/* The input that holds the robot at the target: the initial input, corrected wherever the data's
 * correction is larger than its error bound, slope * distance + least. */
static inline void {{ p }}_steady_input_(const double *target, double *u)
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
{% endif %}

/* The command at which the loop comes to rest under that input. */
static inline void {{ p }}_settle_(const double *target, const double *u, double *holding)
{
    {{ steady.drift | table("drift") | indent }}
    {{ steady.passed_on | table("passed_on") | indent }}
    for (int j = 0; j < {{ P }}_M; ++j) {
        holding[j] = {{ p }}_initial_input[j] + {{ p }}_affine_(drift[j], target);
        for (int i = 0; i < {{ P }}_M; ++i)
            holding[j] += passed_on[j][i] * (u[i] - {{ p }}_initial_input[i]);
    }
}

{% if not sums %}
/* Take from that input what would make the command at rest lie beyond the input limits. */
static inline void {{ p }}_relieve_(const double *holding, double *u)
{
    {{ steady.relief | table("relief") | indent }}
    for (int i = 0; i < {{ P }}_M; ++i) {
        const double allowed = {{ p }}_clip_(holding[i], {{ p }}_input_min[i], {{ p }}_input_max[i]);
        for (int j = 0; j < {{ P }}_M; ++j) u[j] -= relief[j][i] * (holding[i] - allowed);
    }
}

{% endif %}
/* The command u that holds the target on the fitted plant. */
static inline void {{ p }}_steady_(const double *xi, const double *target, double *holding, double *u)
{
    {{ p }}_steady_input_(target, u);
    {{ p }}_settle_(target, u, holding);
{% if not sums %}
{% if band is not none %}
    {{ p }}_cross_band_(holding);
{% endif %}
    {{ p }}_relieve_(holding, u);
    {{ p }}_settle_(target, u, holding);
{% endif %}
    {{ p }}_feedback_(xi, target, {{ p }}_initial_input, u);
}

{% endif %}
{% if dynamics %}
/* The learned inverse dynamics, within the input limits. z holds the joints' positions, velocities
 * and accelerations. Their products see z only as far as the data reached. */
static inline void {{ p }}_inverse_dynamics_(const double *motion, double *u)
{
    {{ dynamics.places | table("places", "int") | indent }}
{% for name in ("origin", "constant", "linear") %}
    {{ dynamics.model[name] | table(name) | indent }}
{% endfor %}
    double z[{{ dynamics.places | length }}];
    for (int j = 0; j < {{ P }}_M; ++j) u[j] = constant[j];
    for (int i = 0; i < {{ dynamics.places | length }}; ++i) {
        z[i] = motion[places[i]] - origin[i];
        for (int j = 0; j < {{ P }}_M; ++j) u[j] += linear[j][i] * z[i];
    }
{% if dynamics.factors | length %}
{% for name in ("low", "high", "quadratic") %}
    {{ dynamics.model[name] | table(name) | indent }}
{% endfor %}
    {{ dynamics.factors | table("factors", "int") | indent }}
    for (int i = 0; i < {{ dynamics.places | length }}; ++i) z[i] = {{ p }}_clip_(z[i], low[i], high[i]);
    for (int k = 0; k < {{ dynamics.factors[0] | length }}; ++k) {
        const double product = z[factors[0][k]] * z[factors[1][k]];
        for (int j = 0; j < {{ P }}_M; ++j) u[j] += quadratic[j][k] * product;
    }
{% endif %}
    for (int j = 0; j < {{ P }}_M; ++j) u[j] = {{ p }}_clip_(u[j], {{ p }}_input_min[j], {{ p }}_input_max[j]);
}

/* The command u that follows the motion. of_motion is what the feedback must allow for: the past of
 * a moving reference is not its present, and measured velocities trail. */
static inline void {{ p }}_moving_(const double *xi, const double *motion, double *holding, double *u)
{
    {{ motion.command | table("of_motion") | indent }}
    {{ p }}_inverse_dynamics_(motion, holding);
    for (int j = 0; j < {{ P }}_M; ++j) {
        u[j] = holding[j];
        for (int i = {{ P }}_N; i < 3 * {{ P }}_N; ++i) u[j] += of_motion[j][i] * motion[i];
    }
    {{ p }}_feedback_(xi, motion, holding, u);
}
{% elif outputs %}
/* The command u under which the fitted plant's integrated states make the motion. Each table has a
 * column for each entry of the motion, and then a constant. */
static inline void {{ p }}_moving_(const double *xi, const double *motion, double *holding, double *u)
{
    {{ motion.command | table("of_motion") | indent }}
    {{ motion.holding | table("holding_of_motion") | indent }}
    for (int j = 0; j < {{ P }}_M; ++j) {
        u[j] = of_motion[j][3 * {{ P }}_N];
        holding[j] = holding_of_motion[j][3 * {{ P }}_N];
        for (int i = 0; i < 3 * {{ P }}_N; ++i) {
            u[j] += of_motion[j][i] * motion[i];
            holding[j] += holding_of_motion[j][i] * motion[i];
        }
        for (int i = 0; i < {{ P }}_SIZE; ++i) u[j] += {{ p }}_K[j][i] * xi[i];
    }
}
{% else %}
/* The command u that holds the motion's pose, plus what its velocities and accelerations need. */
static inline void {{ p }}_moving_(const double *xi, const double *motion, double *holding, double *u)
{
    {{ is_pose | table("is_pose") | indent }}
    {{ motion.command | table("of_motion") | indent }}
    {{ motion.holding | table("holding_of_motion") | indent }}
    double pose[{{ P }}_N];
    for (int i = 0; i < {{ P }}_N; ++i) pose[i] = is_pose[i] * motion[i];
    {{ p }}_steady_(xi, pose, holding, u);
    for (int j = 0; j < {{ P }}_M; ++j) {
        for (int i = 0; i < 3 * {{ P }}_N; ++i) {
            u[j] += of_motion[j][i] * motion[i];
            holding[j] += holding_of_motion[j][i] * motion[i];
        }
    }
}
{% endif %}

/* The command u for a setpoint that rests. */
static inline void {{ p }}_resting_(const double *xi, const double *motion, double *holding, double *u)
{
{% if dynamics or outputs %}
    {{ p }}_moving_(xi, motion, holding, u);
{% else %}
    {{ p }}_steady_(xi, motion, holding, u);
{% endif %}
}
{%- if friction %}


/* tanh to a double's precision: Lambert's continued fraction at value / 64, doubled six times. */
static inline double {{ p }}_tanh_(double value)
{
    const double part = {{ p }}_clip_(value, -20.0, 20.0) / 64.0;
    double result = 13.0;
    for (int k = 11; k > 0; k -= 2) result = k + part * part / result;
    result = part / result;
    for (int k = 0; k < 6; ++k) result = 2.0 * result / (1.0 + result * result);
    return result;
}

/* What to add to u for dry friction: the way that the reference slides or, where that rests, the
 * way that the gain pulls. It is never more than the friction itself. */
static inline void {{ p }}_friction_(
    const double *x, const double *motion, const double *holding, const double *u, double *extra)
{
    {{ friction.positions | table("positions", "int") | indent }}
    {{ friction.sizes | table("sizes") | indent }}
    {{ friction.slip_speed | table("slip_speed") | indent }}
    {{ friction.threshold | table("threshold") | indent }}
{% if friction.stiffness is not none %}
    {{ friction.stiffness | table("stiffness") | indent }}
{% endif %}
    double most[{{ P }}_M] = {0.0};
    for (int k = 0; k < {{ friction.positions | length }}; ++k) {
        const double sliding = {{ p }}_tanh_(motion[{{ P }}_N + positions[k]] / slip_speed[k]);
        for (int j = 0; j < {{ P }}_M; ++j) {
            extra[j] += sizes[j][k] * sliding;
            most[j] += {{ friction.share }} * {{ p }}_abs_(sizes[j][k]) * (1.0 - {{ p }}_abs_(sliding));
        }
    }
    for (int j = 0; j < {{ P }}_M; ++j) {
{% if friction.stiffness is none %}
        const double pull = u[j] - holding[j];
        (void)x;
{% else %}
        double pull = 0.0;
        for (int i = 0; i < {{ P }}_N; ++i) pull += stiffness[j][i] * (x[i] - motion[i]);
        (void)holding;
        (void)u;
{% endif %}
        const double beyond = {{ friction.slope }} * ({{ p }}_abs_(pull) - threshold[j]);
        extra[j] += (pull < 0.0 ? -1.0 : 1.0) * {{ p }}_clip_(beyond, 0.0, most[j]);
    }
}
{%- endif %}

