"""Plain experiments: steps, pulses, closed loops, coarse sensors. Each gives a fit's keywords."""

import numpy as np
from faulty import motion
from scipy.signal import lsim

import pwcore


def stairs(rng, count=1500, hold=90):
    return np.repeat(rng.uniform(-1, 1, count // hold + 1), hold)[:count]


def named(x, t, u=None, **more):
    inputs = {} if u is None else {"inputs": u, "input_names": ["u"]}
    return {"x": x, "t": t, "state_names": ["x"], "holdout": 0.2, **inputs, **more}


def noisy(x, rng, share=0.005):
    return x + rng.normal(0, share * np.std(x), np.shape(x))


def direct_share(rng, stepped=True):
    """z' = -z + u, read as z + 0.5 u."""
    t = np.arange(1500) / 25
    u = stairs(rng) if stepped else np.sin(0.7 * t) + np.sin(1.9 * t + 1) + np.sin(0.23 * t)
    return named(noisy(lsim((-1.0, 1.0, 1.0, 0.5), u, t, interp=not stepped)[1], rng), t, u)


def motor(rng, delay=0.08):
    """w' = -20 w + 150 u - 100 sign(w): two long ramps, and two steps that settle at once."""
    runs = []
    for duration, drive in [
        (15, lambda t: 0.3 * t),
        (3, lambda t: 7.0 * (t > 0)),
        (3, lambda t: -7.0 * (t > 0)),
        (12, lambda t: -0.3 * t),
    ]:
        t, w = np.arange(0, duration, 0.01), [0.0]
        for u in drive(np.maximum(t[:-1] - delay, 0).round(9)):
            push = 150 * u - 100 * np.sign(u) if abs(150 * u) > 100 else 0
            w.append(push / 20 + (w[-1] - push / 20) * np.exp(-0.2))
        runs.append((np.array(w) + rng.normal(0, 0.1, len(t)), t, drive(t)))
    return named(*map(list, zip(*runs, strict=True)))


def wandering_relay(rng, count=0.0, wander=0.02):
    """It turns at 20 and 25. Each stay has its own rate, so that the period wanders."""
    x, is_on, pace, path = 22.0, True, 1.0, []
    for tick in range(40_000):
        if x >= 25 if is_on else x <= 20:
            is_on, pace = not is_on, 1 + rng.normal(0, 2**0.5 * wander)
        x += 0.005 * pace * (16 * is_on - x / 2 + 8) / 4
        if tick % 20 == 0:
            path.append(x)
    x = np.round(np.array(path) / count) * count if count else noisy(np.array(path), rng, 0.01)
    return named(x, 0.1)


def under_control(rng, stiffness, damping, gains, reference):
    """x'' = stiffness x - damping x' + 2 u, with u = -gains @ (x, x') + reference r(t)."""
    t = np.arange(1500) / 50
    r = reference * 0.3 * (np.sin(0.9 * t) + np.sin(2.3 * t + 1) + np.sin(4.1 * t + 2))
    closed = [[0, 1], [stiffness - 2 * gains[0], -damping - 2 * gains[1]]]
    state = lsim((closed, [[0], [2]], [[1, 0]], 0), r, t, X0=[0.0 if reference else 1, 0])[2]
    return named(noisy(state[:, 0], rng), t, r - state @ gains, second_order=True)


def unstable(rng):
    return under_control(rng, 9, 0.5, [12, 3], 4)


def integrating(rng):
    """An axis with no spring, whose input is logged with noise."""
    case = under_control(rng, 0, 0.2, [6, 2], 4)
    return case | {"inputs": noisy(case["inputs"], rng, 0.1)}


def pure_feedback(rng):
    return under_control(rng, -4, 0.1, [0.5, 0.3], 0)


def steady_sine(rng):
    t = np.arange(1500) / 50
    x = (np.exp(1.3j * t) / (4 - 1.3**2 + 0.3 * 1.3j)).imag
    return named(noisy(x, rng), t, np.sin(1.3 * t), second_order=True)


def coarse_slider(rng):
    run = motion()
    count = np.ptp(run.x) / 40
    return named(np.round(run.x / count + rng.random()) * count, run.t, run.u, second_order=True)


def coarse_thermostat(rng):
    return wandering_relay(rng, 0.5, wander=0)


def arm_in_degrees(rng):
    """x'' = 6 u - 5 x' - 1.5 sign(x') - 12 cos(x + 0.6)."""
    t, phases = np.arange(1500) / 50, rng.uniform(0, 7, 3)

    def drive(t):
        return 0.55 * sum(np.sin(w * t + p) for w, p in zip((0.5, 1.3, 2.9), phases, strict=True))

    def field(t, x, side):
        return [x[1], 6 * drive(t) - 5 * x[1] - 1.5 * side[0] - 12 * np.cos(x[0] + 0.6)]

    x = pwcore.simulate(field, [pwcore.Hyperplane([0, 1])], [-2.2, 0], t).x[:, 0]
    return named(noisy(np.degrees(x), rng), t, drive(t), second_order=True)


def stepped_mass(rng, force, command, ticks=100):
    """x'' = force(x, v, u), unless that is None, when it sticks. `command` is held for a sample."""
    x, v, h, rows = 0.0, 0.0, 0.02 / ticks, []
    for k in range(1500):
        rows.append((x, u := command(0.02 * k, x, v)))
        for _ in range(ticks):
            faster = v + h * force(x, v, u)
            v = 0.0 if v * faster < 0 else faster
            x += h * v
    return np.transpose(rows)


def digital_servo(rng):
    """x'' = 50 u - 4 x' - 3 sign(x'), under a sampled controller, read by a fine encoder."""

    def force(x, v, u):
        return 50 * u - 4 * v - 3 * np.sign(v) if v else 50 * u - np.clip(50 * u, -3, 3)

    def command(t, x, v):
        return 2 * (np.sin(1.1 * t) + 0.5 * np.sin(3.1 * t) + 0.2 * np.sin(7 * t) - x) - 0.1 * v

    x, u = stepped_mass(rng, force, command)
    return named(np.round(x, 4), 0.02, u, second_order=True)


def stiction(rng):
    """x'' = 3 u - 4 x - 0.5 x' - 0.5 sign(x'), with a breakaway of 1.6 times that, under steps."""
    levels = stairs(rng, hold=125)

    def force(x, v, u):
        free = 3 * u - 4 * x
        return free - 0.5 * v - 0.5 * np.sign(v) if v else free * (abs(free) > 0.8)

    def command(t, x, v):
        return levels[round(50 * t)] + 0.3 * np.sin(0.8 * t)

    x, u = stepped_mass(rng, force, command)
    return named(noisy(x, rng), 0.02, u, second_order=True)


def constant_in_each_run(rng):
    t, levels = np.arange(200) / 40, [0.5, 1, 2, 3, 1.5]
    x = [
        u / 2 + (rng.normal() - u / 2) * np.exp(-2 * t) + rng.normal(0, 0.003, 200) for u in levels
    ]
    return named(x, t, [np.full(200, u) for u in levels])
