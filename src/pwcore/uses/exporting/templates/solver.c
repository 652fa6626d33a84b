/* The solver: RK4 between events, which are found by bisection.
 * Its functions take the time s since the start of the caller's step, and a state. */

#define EACH(i, count) for (int i = 0; i < (count); i++)

typedef struct {
    double parameters[PARAMETERS + 1];
    double t;
    int mode;
    double side[SWITCHES + 1]; /* of each switch; 0 while the state slides on it */
    int stop;                  /* the transition on whose stop the state rests, or -1 */

    /* The rest is the solver's own. */
    double x[STATES];                     /* less the inputs' direct shares */
    double u[INPUTS + 1], du[INPUTS + 1]; /* as they act */
    double breakaway[SWITCHES + 1];
    double held[STATES], push[STATES]; /* what a stop holds still, and the way that it pushes */
    double step, origin, tick;
    double past_t[HISTORY], past_u[HISTORY][INPUTS + 1]; /* a ring */
    int newest, remembered;
} ${prefix}_Model;

typedef ${prefix}_Model Motion;

typedef struct {
    enum { NOTHING, LEAVES_STOP, ENDS_SLIDE, MEETS_SWITCH, MEETS_GUARD } kind;
    int number;
} Event;

static double dot(const double *a, const double *b)
{
    double sum = 0;
    EACH(i, STATES) sum += a[i] * b[i];
    return sum;
}

static void move(const double *x, double by, const double *direction, double *out)
{
    EACH(i, STATES) out[i] = x[i] + by * direction[i];
}

/* Of a gradient, with each state in units of its spread. */
static double scaled_size(const double *gradient)
{
    double sum = 0;
    EACH(i, STATES) sum += gradient[i] * SPREAD[i] * gradient[i] * SPREAD[i];
    return sqrt(sum);
}

static void evaluate(const Motion *m, Formulas *f, double s, const double *x, double *out)
{
    double u[INPUTS + 1] = {0};
    EACH(j, INPUTS) u[j] = m->u[j] + s * m->du[j];
    f(m->t + s, x, u, m->parameters, m->mode, out);
}

static void branch(const Motion *m, double s, const double *x, const double *signs, double *rate)
{
    double u[INPUTS + 1] = {0};
    EACH(j, INPUTS) u[j] = m->u[j] + s * m->du[j];
    field(m->t + s, x, u, m->parameters, m->mode, m->du, signs, rate);
}

static double height(const Motion *m, Formulas *f, int k, double s, const double *x)
{
    double values[RESULTS];
    evaluate(m, f, s, x, values);
    return values[k];
}

/* How fast one of a function's values changes along a motion. */
static double speed(const Motion *m, Formulas *f, int k, double s, const double *x,
                    const double *rate)
{
    double moment = 1e-3 * m->step, earlier[STATES], later[STATES];
    move(x, -moment, rate, earlier);
    move(x, moment, rate, later);
    return (height(m, f, k, s + moment, later) - height(m, f, k, s - moment, earlier)) / 2 / moment;
}

static void gradient(const Motion *m, Formulas *f, int k, double s, const double *x, double *out)
{
    EACH(i, STATES) {
        double above[STATES], below[STATES];
        memcpy(above, x, sizeof above);
        memcpy(below, x, sizeof below);
        above[i] += 1e-5 * SPREAD[i];
        below[i] -= 1e-5 * SPREAD[i];
        /* Over the rounded distance, so that a state which a reset keeps has a slope of just 1. */
        out[i] = (height(m, f, k, s, above) - height(m, f, k, s, below)) / (above[i] - below[i]);
    }
}

/* What one more of a switch's sign adds to the rate. */
static void jump_of(const Motion *m, double s, const double *x, double *signs, int k,
                    const double *rate, double *jump)
{
    double sign = signs[k];
    signs[k] = sign + 1;
    branch(m, s, x, signs, jump);
    signs[k] = sign;
    move(jump, -1, rate, jump);
}

/* The least-squares answer to n equations, whose right sides are the last column. It is damped a
 * little, since two switches may be one. */
static void solve(int n, double rows[][SWITCHES + 2], double *answer)
{
    double normal[SWITCHES + 1][SWITCHES + 2] = {{0}};
    EACH(r, n) {
        double size = 0;
        EACH(j, n) size += rows[r][j] * rows[r][j];
        if (size > 0) EACH(i, n) EACH(j, n + 1) normal[i][j] += rows[r][i] * rows[r][j] / size;
    }
    EACH(i, n) normal[i][i] += 1e-10 * (n > 1) + 1e-300;
    EACH(pivot, n) EACH(i, n) {
        double share = i == pivot ? 0 : normal[i][pivot] / normal[pivot][pivot];
        EACH(j, n + 1) normal[i][j] -= share * normal[pivot][j];
    }
    EACH(i, n) answer[i] = normal[i][n] / normal[i][i];
}

/* The rate, and the signs, of which those that slide keep the state on their switches. */
static void slide(const Motion *m, double s, const double *x, double *rate, double *signs)
{
    int on[SWITCHES + 1], n = 0;
    memcpy(signs, m->side, sizeof m->side);
    EACH(k, SWITCHES) if (!signs[k]) on[n++] = k;
    branch(m, s, x, signs, rate);
    EACH(pass, n < 2 ? n : 4) { /* the field is linear in each sign */
        double rows[SWITCHES + 1][SWITCHES + 2], changes[SWITCHES + 1], other[STATES];
        EACH(i, n) rows[i][n] = speed(m, switches, on[i], s, x, rate);
        EACH(j, n) {
            jump_of(m, s, x, signs, on[j], rate, other);
            move(rate, 1, other, other);
            EACH(i, n) rows[i][j] = speed(m, switches, on[i], s, x, other) - rows[i][n];
        }
        solve(n, rows, changes);
        EACH(i, n) signs[on[i]] -= changes[i];
        branch(m, s, x, signs, rate);
    }
}

static void rate_at(const Motion *m, double s, const double *x, double *rate)
{
    double signs[SWITCHES + 1];
    slide(m, s, x, rate, signs);
    if (m->stop >= 0) move(rate, -dot(m->held, rate), m->push, rate);
}

static void rk4(const Motion *m, double s, const double *x, double h, double *out)
{
    double a[STATES], b[STATES], c[STATES], d[STATES], stage[STATES];
    rate_at(m, s, x, a);
    move(x, h / 2, a, stage);
    rate_at(m, s + h / 2, stage, b);
    move(x, h / 2, b, stage);
    rate_at(m, s + h / 2, stage, c);
    move(x, h, c, stage);
    rate_at(m, s + h, stage, d);
    EACH(i, STATES) out[i] = x[i] + h / 6 * (a[i] + 2 * b[i] + 2 * c[i] + d[i]);
}

static void choose_side(Motion *m, double s, const double *x, int k)
{
    double rate[STATES], signs[SWITCHES + 1], speeds[2], sum;
    if (k < 0 || k >= SWITCHES) return; /* which tells the compiler of a model that has none */
    slide(m, s, x, rate, signs);
    EACH(above, 2) {
        signs[k] = above ? 1 : -1;
        branch(m, s, x, signs, rate);
        speeds[above] = speed(m, switches, k, s, x, rate);
    }
    sum = speeds[0] + speeds[1];
    if (fabs(sum) < m->breakaway[k] * (speeds[0] - speeds[1])) m->side[k] = 0;
    else m->side[k] = sum ? copysign(1, sum) : -m->side[k];
}

/* Of the switches that the state is clearly off. With static friction it may be stuck. */
static void take_sides(Motion *m, double s, const double *x, int anew)
{
    EACH(k, SWITCHES) {
        double normal[STATES], level = height(m, switches, k, s, x), side = level >= 0 ? 1 : -1;
        gradient(m, switches, k, s, x, normal);
        if (anew || fabs(level) > 1e-7 * scaled_size(normal)) m->side[k] = side;
        if (anew && fabs(level) < 1e-3 * scaled_size(normal) && m->breakaway[k] > 1) {
            choose_side(m, s, x, k);
            m->side[k] = side * fabs(m->side[k]);
        }
    }
}

/* The first switch that the state is on the wrong side of, or -1. */
static int crossed(const Motion *m, double s, const double *x)
{
    double levels[RESULTS];
    evaluate(m, switches, s, x, levels);
    EACH(k, SWITCHES) if (m->side[k] * levels[k] < 0) return k;
    return -1;
}

/* Back on the switches that are slid on, unless an input's leap has moved them away. */
static void hold_on(Motion *m, double s, double *x, double h)
{
    if (INPUTS > 0 && crossed(m, s, x) >= 0) take_sides(m, s, x, 0);
    EACH(k, SWITCHES) {
        double rate[STATES], signs[SWITCHES + 1], jump[STATES], normal[STATES], level, pull;
        if (m->side[k]) continue;
        slide(m, s, x, rate, signs);
        jump_of(m, s, x, signs, k, rate, jump);
        gradient(m, switches, k, s, x, normal);
        level = height(m, switches, k, s, x);
        pull = -dot(normal, jump);
        if (fabs(level) < pull * h / 4) move(x, level / pull, jump, x);
        else m->side[k] = level >= 0 ? 1 : -1;
    }
}

static int is_impact(int k)
{
    const Transition *own = &TRANSITION[k];
    return own->source == own->target && own->conditions == 1 && !(PERIOD > 0);
}

static double approach(const Motion *m, int k, double s, const double *x)
{
    double rate[STATES];
    rate_at(m, s, x, rate);
    return speed(m, TRANSITION[k].guard, 0, s, x, rate);
}

/* The first transition that is due, or -1. */
static int due(const Motion *m, double s, const double *x)
{
    EACH(k, TRANSITIONS) {
        double heights[RESULTS];
        int holds = 1;
        if (TRANSITION[k].source != m->mode || k == m->stop) continue;
        evaluate(m, TRANSITION[k].guard, s, x, heights);
        EACH(i, TRANSITION[k].conditions) holds &= heights[i] >= 0;
        if (holds && (!is_impact(k) || approach(m, k, s, x) > 0)) return k;
    }
    return -1;
}

/* After an impact whose bounce is too short to follow, the state rests on the stop. That pushes
 * the way that its impacts do, which may move the guard itself, or its speed. */
static void come_to_rest(Motion *m, int k, double s, double *x, const double *normal)
{
    double impulses[STATES][STATES], slopes[STATES], near[STATES], push[STATES];
    double moment = 1e-4 * m->step, arrival = approach(m, k, s, x), pull, effect;
    const double *held;
    rate_at(m, s, x, near);
    move(x, moment, near, near);
    pull = (approach(m, k, s + moment, near) - arrival) / moment;
    if (arrival <= -fmax(pull, 0) * m->step / 400) return;

    EACH(i, STATES) {
        gradient(m, TRANSITION[k].reset, i, s, x, impulses[i]);
        EACH(j, STATES) impulses[i][j] = (impulses[i][j] - (i == j)) * SPREAD[j] * SPREAD[j];
        push[i] = dot(impulses[i], normal);
        memcpy(near, x, sizeof near);
        near[i] += 1e-4 * SPREAD[i];
        slopes[i] = (approach(m, k, s, near) - arrival) / (1e-4 * SPREAD[i]);
    }
    held = fabs(dot(normal, push)) > fabs(dot(slopes, push)) * m->step / 2 ? normal : slopes;
    EACH(i, STATES) push[i] = dot(impulses[i], held);
    if (!(effect = dot(held, push))) return;
    EACH(i, STATES) m->push[i] = push[i] / effect;
    memcpy(m->held, held, sizeof m->held);
    m->stop = (held == normal ? arrival : pull) > 0 ? k : -1;
    if (held == slopes) move(x, pull * dot(normal, m->push) - arrival, m->push, x);
}

static void take(Motion *m, int k, double s, double *x)
{
    double normal[STATES] = {0}, after[RESULTS], size = 0;
    Formulas *guard;
    if (k < 0 || k >= TRANSITIONS) return; /* which tells the compiler of a model that has none */
    guard = TRANSITION[k].guard;
    if (is_impact(k)) {
        double beyond = height(m, guard, 0, s, x);
        gradient(m, guard, 0, s, x, normal);
        size = scaled_size(normal);
        if (size > 0) EACH(i, STATES) x[i] -= beyond * normal[i] * pow(SPREAD[i] / size, 2);
    }
    evaluate(m, TRANSITION[k].reset, s, x, after);
    memcpy(x, after, sizeof m->x);
    m->mode = TRANSITION[k].target;
    m->stop = -1;
    take_sides(m, s, x, 0);
    if (size > 0 && fabs(height(m, guard, 0, s, x)) <= 1e-7 * size) come_to_rest(m, k, s, x, normal);
}

static Event event_at(const Motion *m, double s, const double *x, int at_start)
{
    int k, is_held = m->stop >= 0;
    EACH(j, SWITCHES) is_held |= !m->side[j];
    if (is_held) {
        double rate[STATES], signs[SWITCHES + 1];
        slide(m, s, x, rate, signs);
        if (m->stop >= 0 && dot(m->held, rate) < 0) return (Event){LEAVES_STOP, 0};
        EACH(j, SWITCHES) if (fabs(signs[j]) > m->breakaway[j]) return (Event){ENDS_SLIDE, 0};
    }
    if (!at_start && (k = crossed(m, s, x)) >= 0) return (Event){MEETS_SWITCH, k};
    if (!(PERIOD > 0) && (k = due(m, s, x)) >= 0) return (Event){MEETS_GUARD, k};
    return (Event){NOTHING, 0};
}

static void handle(Motion *m, Event event, double s, double *x)
{
    double rate[STATES], signs[SWITCHES + 1];
    if (event.kind == LEAVES_STOP) m->stop = -1;
    if (event.kind == MEETS_SWITCH) choose_side(m, s, x, event.number);
    if (event.kind == MEETS_GUARD) take(m, event.number, s, x);
    if (event.kind == ENDS_SLIDE) {
        slide(m, s, x, rate, signs);
        EACH(k, SWITCHES) if (fabs(signs[k]) > m->breakaway[k]) m->side[k] = copysign(1, signs[k]);
    }
}

static void advance(Motion *m, double s, double *x, double h)
{
    double end = s + h, after[STATES];
    hold_on(m, s, x, h);
    EACH(count, 100) { /* after so many events, the step is finished as it is */
        double early = 0, late = end - s;
        Event event = event_at(m, s, x, 1);
        if (event.kind == NOTHING) {
            rk4(m, s, x, late, after);
            if ((event = event_at(m, end, after, !late)).kind == NOTHING) {
                memcpy(x, after, sizeof after);
                return;
            }
            while (late - early > 1e-11 * h) {
                double middle = (early + late) / 2;
                Event sooner;
                rk4(m, s, x, middle, after);
                sooner = event_at(m, s + middle, after, 0);
                if (sooner.kind == NOTHING) early = middle;
                else late = middle, event = sooner;
            }
            rk4(m, s, x, late, x);
            s += late;
        }
        handle(m, event, s, x);
    }
    rk4(m, s, x, end - s, x);
}

static int is_finite(const double *x)
{
    EACH(i, STATES) if (!isfinite(x[i])) return 0;
    return 1;
}

static int is_too_long(const Motion *m, double s, const double *x, double h)
{
    double whole[STATES], halves[STATES];
    rk4(m, s, x, h, whole);
    rk4(m, s, x, h / 2, halves);
    rk4(m, s + h / 2, halves, h / 2, halves);
    EACH(i, STATES)
        if (!(fabs(halves[i] - whole[i]) <= TOLERANCE * (1e-3 * SPREAD[i] + fabs(x[i])))) return 1;
    return 0;
}

/* A step, in two halves if its error is too large. */
static void follow(Motion *m, double s, double *x, double h, int halvings)
{
    if (TOLERANCE > 0 && halvings < 25 && is_finite(x) && is_too_long(m, s, x, h)) {
        follow(m, s, x, h / 2, halvings + 1);
        follow(m, s + h / 2, x, h / 2, halvings + 1);
    } else {
        advance(m, s, x, h);
    }
}

static void look_at_guards(Motion *m, double s, double *x)
{
    EACH(count, 12) {
        int before = m->mode, k = due(m, s, x);
        if (k >= 0) take(m, k, s, x);
        if (m->mode == before) break;
    }
}

/* The mode that the data had most often near a state. */
static int usual_mode(const double *x)
{
    double weights[MODES] = {0};
    int best = 0;
    EACH(row, VISITS) {
        double squares = 0;
        EACH(i, STATES) squares += pow(VISIT[row][i] - (x[i] - CENTRE[i]) / SPREAD[i], 2);
        weights[(int)VISIT[row][STATES]] += exp(-squares / (2 * NEARBY * NEARBY));
    }
    EACH(mode, MODES) if (weights[mode] + UNSEEN > weights[best] + UNSEEN) best = mode;
    return best;
}

/* Inputs that come too closely for the ring to span the delays replace the newest. */
static void remember(Motion *m, double t, const double *u)
{
    int before = (m->newest + HISTORY - 1) % HISTORY;
    if (m->remembered < 2 || m->past_t[m->newest] - m->past_t[before] >= CLOSEST) {
        m->newest = (m->newest + 1) % HISTORY;
        m->remembered += m->remembered < HISTORY;
    }
    m->past_t[m->newest] = t;
    EACH(j, INPUTS) m->past_u[m->newest][j] = u[j];
}

/* An input as it acts at a time. Before the start, it had its first value. */
static double delayed(const Motion *m, int j, double t)
{
    int later = m->newest;
    t -= DELAY[j];
    EACH(count, m->remembered - 1) {
        int earlier = (later + HISTORY - 1) % HISTORY;
        if (m->past_t[earlier] <= t) {
            double share = (t - m->past_t[earlier]) / (m->past_t[later] - m->past_t[earlier]);
            return (1 - share) * m->past_u[earlier][j] + share * m->past_u[later][j];
        }
        later = earlier;
    }
    return m->past_u[later][j];
}

static void take_parameters(Motion *m)
{
    double limits[RESULTS];
    evaluate(m, breakaways, 0, m->x, limits);
    EACH(k, SWITCHES) m->breakaway[k] = fmax(limits[k], 1);
}

/* What you call. Where a model has no inputs, they may be NULL. */

void ${prefix}_init(${prefix}_Model *m)
{
    memset(m, 0, sizeof *m);
    memcpy(m->parameters, PARAMETER, sizeof m->parameters);
}

/* Returns 1 if there is no such mode, and else 0. */
int ${prefix}_start(${prefix}_Model *m, double t, const double *x0, const double *u, int mode)
{
    if (mode < -1 || mode >= MODES) return 1;
    m->t = m->origin = t;
    m->tick = m->remembered = m->newest = 0;
    m->step = STEP > 0 ? STEP : 1e-3;
    m->stop = -1;
    EACH(j, INPUTS) m->u[j] = u[j], m->du[j] = 0;
    EACH(i, STATES) m->x[i] = x0[i];
    EACH(j, INPUTS) move(m->x, -u[j], DIRECT[j], m->x);
    m->mode = mode < 0 ? usual_mode(m->x) : mode;
    EACH(k, SWITCHES) m->side[k] = 1;
    remember(m, t, u);
    take_parameters(m);
    take_sides(m, 0, m->x, 1);
    return 0;
}

/* Goes on by a time h, while the inputs run from u to u_next. To hold them, give u twice.
 * Returns 1 if the model blows up or if h is not above zero, and else 0. */
int ${prefix}_step(${prefix}_Model *m, double h, const double *u, const double *u_next)
{
    double now = 0;
    m->step = STEP > 0 ? STEP : h;
    if (!(h > 0 && h < 1e9 * m->step)) return 1;
    EACH(j, INPUTS) m->past_u[m->newest][j] = u[j];
    EACH(j, INPUTS) m->u[j] = DELAY[j] > 0 ? delayed(m, j, m->t) : u[j];
    if (HISTORY > 2) remember(m, m->t + h, u_next);
    EACH(j, INPUTS) {
        double next = DELAY[j] > 0 ? delayed(m, j, m->t + h) : u_next[j];
        m->du[j] = IS_HELD[j] ? 0 : (next - m->u[j]) / h;
    }
    take_parameters(m);
    while (now < h) {
        /* A step that ends just after a tick ended before it. */
        double tick = m->tick - (m->t - m->origin);
        double end = PERIOD > 0 && tick < h - 0.01 * PERIOD ? fmax(tick, now) : h;
        int count = end > now ? (int)fmax(ceil((end - now) / m->step - 1e-6), 1) : 0;
        EACH(k, count) follow(m, now + (end - now) * k / count, m->x, (end - now) / count, 0);
        if ((now = end) < h) {
            look_at_guards(m, now, m->x);
            m->tick += PERIOD;
        }
    }
    m->t += h;
    EACH(j, INPUTS) m->u[j] += h * m->du[j];
    return !is_finite(m->x);
}

/* As the sensors see them while the inputs are u. */
void ${prefix}_states(const ${prefix}_Model *m, const double *u, double *x)
{
    memcpy(x, m->x, sizeof m->x);
    EACH(j, INPUTS) move(x, u[j], DIRECT[j], x);
}

/* What the model's `read` statements give while the inputs are u. */
void ${prefix}_readings(const ${prefix}_Model *m, const double *u, double *y)
{
    double acting[INPUTS + 1] = {0};
    EACH(j, INPUTS) acting[j] = DELAY[j] > 0 ? delayed(m, j, m->t) : u[j];
    readings(m->t, m->x, acting, m->parameters, m->mode, y);
}
