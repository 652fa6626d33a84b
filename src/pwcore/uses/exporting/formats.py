"""The formats of `pwcore export`. To add one, write a function and list it here."""

from collections.abc import Callable
from pathlib import Path

from pwcore.common.errors import PwcoreError
from pwcore.common.files import FORMAT_VERSION, write_bytes, write_text
from pwcore.model.interface import Model
from pwcore.uses.exporting.c import c_source, prefix_for, shortcomings
from pwcore.uses.exporting.description import Description
from pwcore.uses.exporting.fmu import fmu
from pwcore.uses.exporting.python import python_source

Exporter = Callable[[Model, Path], list[str]]  # which returns its warnings


def _python(model: Model, path: Path) -> list[str]:
    write_text(path, python_source(model))
    return []


def _c(model: Model, path: Path) -> list[str]:
    write_text(path, c_source(description := Description(model), prefix_for(path.stem)))
    return [*shortcomings(description)]


def _fmu(model: Model, path: Path) -> list[str]:
    content, warnings = fmu(description := Description(model), prefix_for(path.stem))
    write_bytes(path, content)
    return [*shortcomings(description), *warnings]


def _language(model: Model, path: Path) -> list[str]:
    stamp, text = f"# A pwcore model (format {FORMAT_VERSION}).\n", model.source()
    write_text(path, stamp + text.removeprefix(stamp))
    return []


FORMATS: dict[str, tuple[str, Exporter]] = {
    ".py": ("Python", _python),
    ".c": ("C", _c),
    ".fmu": ("an FMI 2 co-simulation", _fmu),
    ".txt": ("the model language", _language),
}


def exporter(path: Path) -> Exporter:
    if (ending := path.suffix.lower() or ".py") not in FORMATS:
        listed = ", ".join(f"{each} ({name})" for each, (name, _) in FORMATS.items())
        raise PwcoreError(
            f"{path}: there is no export to '{path.suffix}'. The formats are: {listed}."
        )
    return FORMATS[ending][1]
