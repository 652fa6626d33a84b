"""Writing the workflow into a folder of the user's own."""

from pathlib import Path

from pwcore.errors import PwcoreError

_PARTS = "Snakefile", "config", "profiles", "workflow"


def write_workflow(folder: Path) -> None:
    """Copy the workflow. A file that is already there, with other content, stops all copying."""
    package = Path(__file__).parent
    root = package / "template" if (package / "template").is_dir() else package.parents[1]
    paths = [path for part in _PARTS for path in (root / part, *(root / part).rglob("*"))]
    files = [p.relative_to(root) for p in paths if p.is_file() and "__pycache__" not in p.parts]
    for name in files:
        if (folder / name).exists() and (folder / name).read_bytes() != (root / name).read_bytes():
            raise PwcoreError(
                f"{folder / name} exists and differs; move it, or name another folder."
            )
    for name in files:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes((root / name).read_bytes())
