"""Crossing and sliding in the toy system."""

import numpy as np
from matplotlib.figure import Figure

from pwcore.common.solvers.single_plane import SinglePlaneSolver
from pwcore.common.types import Settings
from pwcore.paper.evaluation.reference import state_grid
from pwcore.paper.plots import style
from pwcore.systems import toy

_ORBITS = {"Crossing": ((-2.7, -0.9), 2.15), "Sliding": ((0.15, -0.75), 4.3)}  # start, duration


def switching_behaviours(data: Settings, settings: Settings) -> Figure:
    system = toy.System()
    solver = SinglePlaneSolver(system.field, system.switches[0], **settings["solver"])
    figure, axes = style.panels(1, 2, (style.FULL, 2.9), sharey=True)
    grid = state_grid(np.array([[-3.2, 3.2], [-1.2, 3.2]]), 120)
    for panel, (title, (start, duration)) in zip(axes[0], _ORBITS.items(), strict=True):
        for half, colour in ((slice(60), style.SKY), (slice(60, None), style.ORANGE)):
            part = grid[:, half]
            flow = system.velocity(0.0, part).T
            lines = {"color": colour, "linewidth": 0.4, "arrowsize": 0.6, "density": (0.7, 0.35)}
            panel.streamplot(part[:, 0, 0], part[0, :, 1], *flow, **lines)
        panel.axhline(1, color="black", linewidth=0.7, label=r"Switch $\Sigma$: $p = 1$")
        panel.plot([-1, 1], [1, 1], color=style.GREEN, linewidth=4.5, label="Attracting part")
        (orbit,) = solver.rollout(np.array([start]), np.zeros(1), duration / 400, 400).x
        panel.plot(*orbit.T, color="black", linewidth=1.6, label="Trajectory")
        panel.plot(*start, "o", color="black", markersize=4)
        arrow = {"arrowstyle": "-|>", "color": "black", "mutation_scale": 13, "shrinkB": 0}
        panel.annotate("", orbit[-1], orbit[-4], arrowprops=arrow)
        panel.set(title=title, xlabel="$q$", xlim=(-3.2, 3.2), ylim=(-1.2, 3.2))
    axes[0, 0].set_ylabel("$p$")
    style.shared_legend(figure)
    return figure
