"""The proposers, in the order in which they are asked. None of them accepts anything.

Each is a function from a fit and a `Context` to `Proposal`s. Write one, and list it here.
"""

from pwcore.fitting.search.context import Proposer
from pwcore.fitting.search.proposers import (
    curves,
    friction,
    kinks,
    modes,
    parts,
    planes,
    pruning,
    scored,
)

# These add structure. What they give is revised, and then competes with all other candidates.
ADDITIONS: list[Proposer] = [
    friction.of_a_speed,
    parts.on_other_axes,
    parts.afresh,
    planes.flat,
    kinks.added,
    parts.beside,
    modes.in_time,
    planes.curved_or_driven,
]
# Those that can build on written equations.
COMPLETIONS: list[Proposer] = [parts.on_other_axes, scored.along_axes, parts.afresh, parts.beside]
# Slight parts show only on long segments, from which no search can start afresh.
LATE_ADDITIONS: list[Proposer] = [friction.dry, kinks.added]

# These tell the same in another way, and replace their parent if they do it better.
REVISIONS: list[Proposer] = [
    pruning.fewer_terms,
    friction.static,
    friction.steps_for_slopes,
    pruning.fewer_transitions,
    curves.waves_in_slopes,
    pruning.other_terms,
    curves.other_forcing,
    pruning.fewer_resets,
    pruning.unbent,
    modes.as_switches,
    planes.factored,
    pruning.jumps_alone,
    kinks.for_jumps,
    curves.powers_for_waves,
    curves.waves_for_powers,
    curves.gates_for_steps,
    pruning.fewer_parts,
]
