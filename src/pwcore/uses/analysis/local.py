"""The field near a point, on a branch or while it slides, with its exact derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import null_space

from pwcore.common.errors import PwcoreError
from pwcore.common.types import Array
from pwcore.model.field.graph import Node
from pwcore.model.field.terms import CLOCK, Variable, driver, sign, state
from pwcore.model.interface import Model
from pwcore.uses.analysis.plant import Plant

ON = 1e-9  # a level this small is on its switch
_NEWTON_STEPS = 20


class Local:
    """Sides are by label: -1, +1, or the value between them that a sliding sign has."""

    def __init__(self, plant: Plant, mode: int, t: float = 0.0) -> None:
        self.plant, self.mode, self.t = plant, mode, t
        field, self.switches = plant.field, plant.lowering.switches.all
        assert field.written
        self.graph, self.rows = field.written.graph, field.written.rows
        self.levels = [*map(plant.lowering.level_of, range(len(self.switches)))]
        self.states = [*map(state, range(plant.dim))]
        self.steady = field.variables(t, np.zeros(plant.dim), plant.u, mode=mode)

    def values(self, nodes: Sequence[Node], x: Array, sides: Array) -> Array:
        """(..., nodes), at states (..., d) and sides (..., switches)."""
        point = self.steady | dict(zip(self.states, np.moveaxis(x, -1, 0), strict=True))
        point |= {sign(label): sides[..., label] for label in range(len(self.switches))}
        table = np.empty((*x.shape[:-1], len(nodes)))
        for k, value in enumerate(self.graph.evaluate(nodes, point)):
            table[..., k] = value
        return table

    def slopes(
        self, nodes: Sequence[Node], keys: Sequence[Variable], x: Array, sides: Array
    ) -> Array:
        """(..., nodes, keys)."""
        flat = [self.graph.slope(node, key) for node in nodes for key in keys]
        return self.values(flat, x, sides).reshape(*x.shape[:-1], len(nodes), len(keys))

    def own_sides(self, x: Array) -> Array:
        """(..., switches): those that states are on."""
        sides = np.ones((*x.shape[:-1], len(self.levels)))
        for label, level in enumerate(self.levels):  # a level may depend on earlier sides
            sides[..., label] = np.where(self.values([level], x, sides)[..., 0] >= 0, 1, -1)
        return sides

    def limits(self, labels: Sequence[int]) -> Array:
        """The sizes of their signs at which slides end."""
        assert self.plant.field.written
        own = [self.plant.field.written.stictions.get(label, 0) for label in labels]
        return 1 + np.maximum(self.graph.evaluate(own, self.steady), 0)

    def speeds(self, labels: Sequence[int]) -> list[Node]:
        """At which some levels change."""
        graph = self.graph
        pairs = [*zip(self.states, self.rows, strict=True), (CLOCK, 1)]
        return [
            graph.total(
                graph.product(graph.slope(self.levels[k], key), rate) for key, rate in pairs
            )
            for k in labels
        ]

    def sliding_sides(self, x: Array, sides: Array, labels: Sequence[int]) -> Array:
        """With the signs that keep a state (d,) on some switches."""
        sides = sides.copy()
        speeds = self.speeds(labels)
        signs = [*map(sign, labels)]
        sides[[*labels]] = 0
        for _ in range(_NEWTON_STEPS if len(labels) > 1 else len(labels)):
            effects = self.slopes(speeds, signs, x, sides)
            sides[[*labels]] -= np.linalg.lstsq(effects, self.values(speeds, x, sides))[0]
        return sides

    def attracts(self, x: Array, sides: Array, labels: Sequence[int]) -> bool:
        effects = self.slopes(self.speeds(labels), [*map(sign, labels)], x, sides)
        return bool(np.all(effects.diagonal() < 0))

    def jacobian(
        self, keys: Sequence[Variable], x: Array, sides: Array, labels: Sequence[int]
    ) -> Array:
        """(d, keys). The signs of the switches that are slid on keep their levels still."""
        own = self.slopes(self.rows, keys, x, sides)
        if not labels:
            return own
        speeds, signs = self.speeds(labels), [*map(sign, labels)]
        effects = self.slopes(speeds, signs, x, sides)
        changes = self.slopes(speeds, keys, x, sides)
        return own - self.slopes(self.rows, signs, x, sides) @ np.linalg.lstsq(effects, changes)[0]

    def eigenvalues(self, x: Array, sides: Array, labels: Sequence[int]) -> Array:
        """In the user's units, and of the motion along any switches that are slid on."""
        matrix = self.jacobian(self.states, x, sides, labels)
        if labels:
            along = null_space(self.slopes([self.levels[k] for k in labels], self.states, x, sides))
            matrix = along.T @ matrix @ along
        values = np.linalg.eigvals(matrix) / self.plant.tick
        return values[np.argsort(-values.real, kind="stable")]


def linearize(model: Model, x: Any, inputs: Any, t: float, memory: Any) -> tuple[Array, Array]:
    plant = Plant.of(model, inputs)
    given = plant.checked_state(x, "x")
    local = Local(plant, plant.model.starting_mode(given, memory), t / plant.tick)
    point = plant.inward(given)
    sides, labels = _sides_at(local, point)
    keys = [*local.states, *map(driver, range(len(plant.inputs)))]
    units = plant.units
    scaled = local.jacobian(keys, point, sides, labels)
    if not np.isfinite(scaled).all():
        raise PwcoreError("The equations have no finite derivative at this point.")
    whole = scaled * units.states.spread[:, None] / units.joined.spread[:-1] / plant.tick + 0.0
    return whole[:, : plant.dim], whole[:, plant.dim :]


def _sides_at(local: Local, x: Array) -> tuple[Array, list[int]]:
    """And the switches on which the state slides. On any other switch, it has no derivative."""
    sides, plant = local.own_sides(x), local.plant
    keys = [*local.states, *map(driver, range(len(plant.inputs)))]
    sizes = np.abs(local.slopes(local.levels, keys, x, sides)) @ (np.abs(np.r_[x, plant.u]) + 1e-3)
    sizes += np.abs(local.slopes(local.levels, [CLOCK], x, sides))[:, 0]
    is_on = np.abs(local.values(local.levels, x, sides)) <= 100 * ON * sizes
    touched = np.flatnonzero(is_on).tolist()
    labels = [k for k in touched if local.switches[k].jumps]
    sides = local.sliding_sides(x, sides, labels)
    slides = local.attracts(x, sides, labels) and np.all(
        np.abs(sides[labels]) < local.limits(labels)
    )
    if crossed := [k for k in touched if not (slides and k in labels)]:
        label = crossed[0]
        switch = local.switches[label]
        what = "jumps, and the state does not slide" if switch.jumps else "has a kink"
        raise PwcoreError(
            f"This point is on the switch {plant.lowering.switch_text(label)} = 0, where the field "
            f"{what}. So it has no A and B; move it a little to the side that you mean."
        )
    return sides, labels
