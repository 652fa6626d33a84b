"""The formats of `pwcore export`. To add one, write a function and list it here."""

from collections.abc import Callable
from pathlib import Path

from pwcore.common.errors import PwcoreError
from pwcore.common.files import FORMAT_VERSION, write_text
from pwcore.model.interface import Model
from pwcore.uses.exporting.python import python_source

Exporter = Callable[[Model, Path], None]


def _python(model: Model, path: Path) -> None:
    write_text(path, python_source(model))


def _language(model: Model, path: Path) -> None:
    stamp, text = f"# A pwcore model (format {FORMAT_VERSION}).\n", model.source()
    write_text(path, stamp + text.removeprefix(stamp))


FORMATS: dict[str, tuple[str, Exporter]] = {
    ".py": ("Python", _python),
    ".txt": ("the model language", _language),
}


def exporter(path: Path) -> Exporter:
    if (ending := path.suffix.lower() or ".py") not in FORMATS:
        listed = ", ".join(f"{each} ({name})" for each, (name, _) in FORMATS.items())
        raise PwcoreError(
            f"{path}: there is no export to '{path.suffix}'. The formats are: {listed}."
        )
    return FORMATS[ending][1]
