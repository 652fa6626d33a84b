"""What the residuals of a poor model point to, and which option to try."""

from collections.abc import Iterator

import numpy as np

from pwcore.fitting.prepare import smoothing
from pwcore.fitting.prepare.problem import Problem
from pwcore.model.interface import Model

_MOST_SAMPLES = 50_000
_MOSTLY = 0.5  # of a variance


def advice(model: Model, problem: Problem) -> str:
    if model.method == "written":
        return (
            "The equations may lack a part, which '+ ...' would seek, or a start may be too far "
            "off. Check the signs and the units too."
        )
    if (causes := list(_causes(model, problem))) or model.lacks_a_state:
        return " ".join(causes)
    text = (
        "The residuals are no function of the columns given: an input or a state is probably "
        "missing. Add any other signal that you have, as an input or a state."
    )
    return text if "hidden" in model.settings else f"{text} Or try --hidden auto (hidden='auto')."


def _causes(model: Model, problem: Problem) -> Iterator[str]:
    settings = model.settings
    units = problem.units
    some = slice(_MOST_SAMPLES)
    t, owner, u = problem.records.t[some], problem.records.owner[some], problem.records.u[some]
    if (problem.noise**2 > _MOSTLY).all():
        yield "The samples look like noise. If they are not, the motion needs faster sampling."
        return
    if settings["switches"] != "auto":
        yield "The switches that were set may be wrong: try --switches auto (switches='auto')."
    if model.method == "disc":
        yield "Try --method ml (method='ml'), which is the more accurate."

    if model.is_partly_hidden:
        if model.hidden and settings["hidden"] != "auto":
            yield "Too many hidden states can spoil a fit: try fewer, or --hidden auto."
        return

    x = problem.guess[some]
    slopes = smoothing.slopes(t, owner, x)
    inputs = units.inputs.outward(u)
    states = units.states.outward(x) + model.sensors.direct_part(inputs, problem.dim)
    field = model.velocity(units.time.outward(t), states, inputs)
    misfit = np.nan_to_num(slopes - field * units.time.spread / units.states.spread)[
        :, problem.rows
    ]
    misfit = misfit[:, misfit.std(axis=0).argmax()]
    if not settings["second_order"] and misfit.var() > _MOSTLY * slopes.var(axis=0).max():
        lag = max(int(problem.timescale / 4), 1)
        turns = np.abs(misfit[lag:] - misfit[:-lag])
        # A relay's rate is steady between its switchings. A position's changes all the time.
        if np.median(turns) < np.mean(turns) / 2:
            yield (
                "The same state is passed at different rates, with sudden changes between them. "
                "That points to memory, as in a relay or a thermostat, but no guard in these "
                "columns tells when it changes. If you know when it is on, give that as an input."
            )
            return
        yield (
            "The same state is passed at different rates. If it is a position, try "
            "--second-order (second_order=True)."
        )
    if settings["forcing_frequency"] is None and len(misfit) > 100:
        power = np.abs(np.fft.rfft(misfit * np.hanning(len(misfit)))) ** 2
        lines = np.convolve(power, np.ones(5), "same")
        if lines.max() > _MOSTLY * power.sum() and power.argmax() > 2:
            yield (
                "The residuals oscillate. If a periodic force acts, try --forcing-frequency auto "
                "(forcing_frequency='auto')."
            )
