"""Starting a study: a folder of the user's own, which runs the installed workflow."""

from pathlib import Path

from pwcore.common.errors import PwcoreError
from pwcore.common.files import FORMAT_VERSION

_SNAKEFILE = f"""\
# A pwcore study (format {FORMAT_VERSION}). The rules come from the installed package, so that an
# upgrade reaches them. The settings are in config/config.yaml, and rules of your own can go below.

from pwcore.scaffold import installed_workflow

STUDY = workflow.current_basedir
workflow.include(installed_workflow() / "Snakefile", overwrite_default_target=True)
"""


def installed_workflow() -> Path:
    """The folder with the Snakefile: inside a built package, or around an editable one.

    Every study's Snakefile imports this function, so it must keep its name and its place.
    """
    package = Path(__file__).parent
    return package / "template" if (package / "template").is_dir() else package.parents[1]


def write_workflow(folder: Path) -> None:
    """Write a study. A file that is already there, with other content, stops all writing."""
    root = installed_workflow()
    paths = [path for part in ("config", "profiles") for path in (root / part).rglob("*.yaml")]
    files = {path.relative_to(root): path.read_bytes() for path in sorted(paths)}
    files[Path("Snakefile")] = _SNAKEFILE.encode()
    for name, content in files.items():
        if (folder / name).exists() and (folder / name).read_bytes() != content:
            raise PwcoreError(
                f"{folder / name} exists and differs; move it, or name another folder."
            )
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
