"""The paper's Filippov solver for one plane (Appendix D), on a batch of states."""

from dataclasses import dataclass

import numpy as np

from pwcore.common.hyperplanes import Hyperplane
from pwcore.common.solvers.runge_kutta import march
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Field


@dataclass(frozen=True)
class SinglePlaneSolver:
    """Midpoint steps with bisection at the plane, and Euler steps along it."""

    field: Field
    plane: Hyperplane
    tolerance: float  # the distance within which a state counts as on the plane
    bisections: int
    sliding_substeps: int
    max_events: int  # in one step

    def rollout(self, x0: Array, t0: Array, step: float, steps: int) -> Trajectories:
        """Trajectories from states (n, d) at times (n,)."""
        return march(lambda t, x: self.advance(t, x, step), x0, t0, step, steps)

    def advance(self, t: Array, x: Array, step: float) -> Array:
        """States (n, d) one step after times (n,)."""
        end, x, left = t + step, x.copy(), np.full(len(x), step)
        for event in range(self.max_events + 1):
            active = np.flatnonzero(left > 0)
            if not len(active):
                break
            side = self._side(end[active] - left[active], x[active])
            if len(held := active[side == 0]):
                x[held], left[held] = self._slide(end[held], x[held], left[held])
            if len(free := active[side != 0]):
                locate = event < self.max_events
                x[free], left[free] = self._fly(
                    end[free], x[free], left[free], side[side != 0], locate
                )
        return x

    def _side(self, t: Array, x: Array) -> Array:
        """The branch (n,) that each state moves on, or 0 where it slides."""
        distance = self.plane(x)
        side = np.where(distance >= 0, 1.0, -1.0)
        if (near := np.abs(distance) < self.tolerance).any():
            below, above = self._branches(t[near], x[near]) @ self.plane.normal
            heading = np.where(above + below >= 0, 1.0, -1.0)
            side[near] = np.where((above < 0) & (below > 0), 0.0, heading)
        return side

    def _branches(self, t: Array, x: Array) -> Array:
        """The fields f⁻ and f⁺, as (2, n, d)."""
        side = np.repeat([-1.0, 1.0], len(x))[:, None]
        return self.field(np.concatenate([t, t]), np.concatenate([x, x]), side).reshape(2, *x.shape)

    def _fly(
        self, end: Array, x: Array, left: Array, side: Array, locate: bool
    ) -> tuple[Array, Array]:
        """Move on one branch to the end of the step or to the plane; also return the time left."""
        t = end - left
        slope = self.field(t, x, side[:, None])

        def midpoint_step(which: Array | slice, h: Array) -> Array:
            middle = x[which] + h[:, None] / 2 * slope[which]
            return x[which] + h[:, None] * self.field(t[which] + h / 2, middle, side[which, None])

        trial, used = midpoint_step(slice(None), left), left.copy()
        crossed = side * self.plane(trial) < 0
        if locate and crossed.any():
            early, late = np.zeros(crossed.sum()), left[crossed]
            for _ in range(self.bisections):
                middle = (early + late) / 2
                past = side[crossed] * self.plane(midpoint_step(crossed, middle)) < 0
                early = np.where(past, early, middle)
                late = np.where(past, middle, late)
            trial[crossed] = self.plane.project(midpoint_step(crossed, late))
            used[crossed] = late
        return trial, left - used

    def _slide(self, end: Array, x: Array, left: Array) -> tuple[Array, Array]:
        """Take Euler substeps along the plane while it attracts; also return the time left."""
        h = left / self.sliding_substeps
        to_go = np.full(len(x), self.sliding_substeps)
        for _ in range(self.sliding_substeps):
            branches = self._branches(end - to_go * h, x)
            below, above = branches @ self.plane.normal
            attracts = (above < 0) & (below > 0)
            alpha = (below / (below - above))[:, None]
            moved = x + h[:, None] * (alpha * branches[1] + (1 - alpha) * branches[0])
            x = np.where(attracts[:, None], self.plane.project(moved), x)
            to_go -= attracts
        return x, to_go * h
