"""Rollouts of the paper's networks, with the solver that the paper uses for each."""

from pwcore.common.errors import PwcoreError
from pwcore.common.solvers.runge_kutta import rk4
from pwcore.common.solvers.single_plane import SinglePlaneSolver
from pwcore.common.trajectories import Trajectories
from pwcore.common.types import Array, Settings
from pwcore.paper.models.network import Network


def follow(network: Network, reference: Trajectories, solver: Settings) -> Array:
    """Rollouts shaped like the reference trajectories, from their first samples."""
    start = reference.x[:, 0], reference.t0, reference.step, reference.steps
    if not network.switches:
        return rk4(network.velocity, *start).x
    if len(network.switches) > 1:
        raise PwcoreError("The paper's Filippov solver takes a single switching plane.")
    return SinglePlaneSolver(network.field, network.switches[0], **solver).rollout(*start).x
