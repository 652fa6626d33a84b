"""Which columns of a file written equations need."""

from dataclasses import replace

from pwcore.common.errors import PwcoreError, suggest
from pwcore.fitting.reading.sheet import Columns
from pwcore.model.language.equations import Equations


def columns_for(equations: Equations, columns: Columns) -> Columns:
    """Their inputs, and whichever of their states and sensors the file has."""
    shown = [*dict.fromkeys([*equations.readings, *equations.states])]
    for names, known in ((columns.states, shown), (columns.inputs, equations.inputs)):
        for name in names:
            if name not in known:
                hint = suggest(name, known)
                raise PwcoreError(f"The equations have no use for '{name}' there; {hint}")
    return replace(columns, inputs=[*equations.inputs], among=shown)
