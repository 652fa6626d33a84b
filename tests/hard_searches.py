"""Systems on which a search can go wrong. Each case fits one draw, and says if the fit is right."""

import numpy as np
from kinds import KINDS
from scipy.integrate import solve_ivp

import pwcore
from pwcore import Hyperplane, Transition, simulate

T = np.arange(2000) / 40


def drive(t):
    return 1.6 * np.sin(0.9 * t) + np.sin(2.3 * t + 1)


def noisy(x, rng, share=0.01):
    return x + share * x.std(axis=0) * rng.standard_normal(x.shape)


def kinds_of(model):
    return sorted(part.kind for part in model.parts)


def smooth_run(field, start, t):
    return solve_ivp(field, t[[0, -1]], start, t_eval=t, rtol=1e-9, atol=1e-11, max_step=0.05).y.T


def relay(edge):
    return [Transition(0, 1, lambda t, x: x[0] - edge), Transition(1, 0, lambda t, x: -edge - x[0])]


def relay_with_friction(rng, **options):
    def field(t, x, side, is_up):
        return [x[1], -x[0] - 0.8 * x[1] + 1.5 - 3 * is_up + 0.5 * drive(t) - 0.4 * side[0]]

    x = simulate(field, Hyperplane([0, 1], 0), [0, 0.3], T, transitions=relay(0.5), rtol=1e-8).x
    model = pwcore.fit(noisy(x[:, 0], rng), T, inputs=drive(T), second_order=True, **options)
    return kinds_of(model) == ["friction", "relay"] and model.quality == "exact"


def relay_with_fixed_friction(rng):
    return relay_with_friction(rng, fixed={"sign(x1_dot)": -0.4})


def relay_with_saturation(rng):
    def field(t, x, side, is_up):
        return -0.5 * x + 2 - 4 * is_up + np.clip(2 * drive(t), -0.7, 0.7)

    x = simulate(field, None, [0], T, transitions=relay(1), rtol=1e-8).x
    model = pwcore.fit(noisy(x, rng), T, inputs=drive(T))
    return kinds_of(model) == ["relay", "saturation"]


def circle(rng):
    model = pwcore.fit(**KINDS["circle"].data(rng))
    return model.structure == "1 switch" and KINDS["circle"].error(model, rng) < 0.02


def cubic_in_any_units(rng):
    def field(t, x):
        return [x[1], -x[0] - 0.5 * x[0] ** 3 - 0.2 * x[1] + drive(t)]

    x = smooth_run(field, [0.5, 0], T)[:, 0] + rng.normal(0, rng.uniform(0.005, 0.03), len(T))
    models = [pwcore.fit(unit * x, T, inputs=drive(T), second_order=True) for unit in (1, 37)]
    return all(each.is_smooth and "x1^3" in each.coefficients()["x1_dot'"] for each in models)


def kink_in_a_short_noisy_record(rng):
    def field(t, x):
        return [x[1], -x[0] - 6 * max(0, x[0] - 0.7) - 0.3 * x[1] + drive(t)]

    t = np.arange(700) / 50
    x = smooth_run(field, [0, 0], t)[:, 0] + rng.normal(0, 0.05, len(t))
    seed = int(rng.integers(8))
    return kinds_of(pwcore.fit(x, t, inputs=drive(t), second_order=True, seed=seed)) == ["stop"]


def fitted_backlash(rng):
    """Without its controller, the drive amplifies a small change 50,000 times over the record."""

    def effort(t, speed):
        return 0.15 * (4 * np.sin(5 * t) + 2.5 * np.sin(13 * t + 1) - speed)

    def field(t, x, side):
        twist = x[0] - x[1] - np.clip(x[0] - x[1], -0.05, 0.05)
        motor = 100 * effort(t, x[2]) - 2 * x[2] - 10 * side[0] - 1000 * twist
        return [x[2], x[3], motor, 500 * twist - 3 * x[3]]

    t = np.arange(4000) / 500
    x = simulate(field, Hyperplane([0, 0, 1, 0], 0), [0, 0, 0.1, 0], t, rtol=1e-8).x
    y = x[:, :2] + rng.normal(0, 0.001, (len(t), 2))
    return pwcore.fit(y, t, inputs=effort(t, x[:, 2]), second_order=True)


def backlash_under_speed_control(rng):
    model = fitted_backlash(rng)
    rubbing = [name for name, terms in model.coefficients().items() if "sign" in " ".join(terms)]
    return (model.structure, rubbing) == ("1 switch, 2 kinks", ["x1_dot'"])


def with_a_share_of_noise(x, rng):
    return x * (1 + 0.02 * rng.standard_normal(x.shape))


def quick_chaos(rng):
    def field(t, x):
        return 5 * np.array([-x[1] - x[2], x[0] + 0.2 * x[1], 0.2 + x[2] * (x[0] - 5.7)])

    t = np.linspace(0, 10, 512)
    model = pwcore.fit(with_a_share_of_noise(smooth_run(field, [2.3, 1.1, 0.8], t), rng), t)
    return model.is_smooth


def predators(rng):
    def field(t, x):
        return [x[0] * (1.84 - 1.45 * x[1]), -x[1] * (3 - 1.62 * x[0])]

    t = np.linspace(0, 10, 512)
    return pwcore.fit(with_a_share_of_noise(smooth_run(field, [8.3, 3.4], t), rng), t).is_smooth


def rational_rate(rng):
    t = np.linspace(0, 40, 512)

    def feed(t):
        return 0.8 + 0.25 * drive(t / 2)

    x = smooth_run(lambda t, s: feed(t) - 1.5 * s / (0.3 + s), [1.0], t)
    return pwcore.fit(with_a_share_of_noise(x, rng), t, inputs=feed(t)).is_smooth


def absurd_fixed_value(rng):
    x = smooth_run(lambda t, x: [x[1], -4 * x[0] - 0.5 * x[1] + drive(t)], [0, 0], T)[:, 0]
    model = pwcore.fit(noisy(x, rng), T, inputs=drive(T), second_order=True, fixed={"x1": 1e6})
    return model.quality != "exact" and not any("only 0 times" in each for each in model.warnings)


CASES = [
    relay_with_friction,
    relay_with_fixed_friction,
    relay_with_saturation,
    circle,
    cubic_in_any_units,
    kink_in_a_short_noisy_record,
    backlash_under_speed_control,
    quick_chaos,
    predators,
    rational_rate,
    absurd_fixed_value,
]
