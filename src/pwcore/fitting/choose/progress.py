"""A fit in one line, for whoever is waiting."""

from pwcore.fitting.refine.likelihood import Fit


def describe(fit: Fit) -> str:
    field, errors = fit.field, ", ".join(f"{noise:.3g}" for noise in fit.noise)
    parts = f"{len(field.switches)} switch{'es' * (len(field.switches) != 1)}"
    if field.edges:
        parts = f"{field.modes} mode{'s' * (field.modes > 1)}, {len(field.edges)} transition"
        parts += "s" * (len(field.edges) > 1) + " at samples" * bool(field.period)
    return f"{parts}, {len(field.free)} parameters: relative error {errors}"
