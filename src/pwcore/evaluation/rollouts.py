"""Rollouts of the paper's networks, with the solver that the paper uses for each."""

from pwcore.errors import PwcoreError
from pwcore.models.network import Network
from pwcore.solvers.runge_kutta import rk4
from pwcore.solvers.single_plane import SinglePlaneSolver
from pwcore.trajectories import Trajectories
from pwcore.types import Array, Settings


def follow(network: Network, reference: Trajectories, solver: Settings) -> Array:
    """Rollouts shaped like the reference trajectories, from their first samples."""
    start = reference.x[:, 0], reference.t0, reference.step, reference.steps
    if not network.switches:
        return rk4(network.velocity, *start).x
    if len(network.switches) > 1:
        raise PwcoreError("The paper's Filippov solver takes a single switching plane.")
    return SinglePlaneSolver(network.field, network.switches[0], **solver).rollout(*start).x
