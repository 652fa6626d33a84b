"""The share of an input that a sensor reads directly, as a resistance adds to a cell's voltage."""

import numpy as np

from pwcore.common.types import Array
from pwcore.fitting.prepare.glitches import Series, is_command, isolated_leaps

_EVIDENT = 5  # standard errors


def direct_share(state: Series, drive: Series) -> float:
    """From the state's jumps where the input leaps, if they are more than a change of slope."""
    rows = drive.rows[isolated_leaps(drive)]
    at = np.searchsorted(state.rows, rows)
    is_inside = (at > 0) & (at < len(state.y) - 2)
    rows, at = rows[is_inside], at[is_inside]
    near, durations = at + np.arange(-1, 2)[:, None], np.diff(state.t)
    # A slope says little of a step that is much longer than its own.
    is_fair = state.inside[near].all(axis=0) & (durations[at] < 3 * durations[at - 1])
    is_fair &= (state.rows[at] == rows) & (state.rows[at + 1] == rows + 1)
    # One leap of a signal that otherwise moves smoothly is more likely where runs were joined.
    if is_fair.sum() < (1 if is_command(drive) else 3):
        return 0.0
    near = near[:, is_fair]
    leaps = drive.steps[np.searchsorted(drive.rows, rows[is_fair])]
    # A controller's answer to a reset also leaps with the state, but always the same way.
    if not is_command(drive) and abs(np.sign(leaps).mean()) == 1:
        return 0.0
    before, across, after = state.steps[near] / durations[near] * durations[near[1]]
    jumps = across - before
    share, bend = (float(each @ leaps / (leaps @ leaps)) for each in (jumps, after - before))
    noise = np.median(np.abs(np.diff(state.steps))) * 1.5 + state.count
    error = max(noise, _deviation(jumps - share * leaps)) / np.linalg.norm(leaps)
    beyond_a_bend = abs(share - np.clip(share, min(bend, 0), max(bend, 0)))
    return share if beyond_a_bend > _EVIDENT * error else 0.0


def _deviation(misses: Array) -> float:
    return float(np.sqrt(misses @ misses / max(len(misses) - 1, 1)))
