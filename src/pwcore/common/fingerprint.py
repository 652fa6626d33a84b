"""Digests of the code that a script or module really runs.

The digest follows import statements, and ignores comments, docstrings and layout.
"""

import ast
import hashlib
import platform
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from pwcore.moved import present_name

PACKAGE = Path(__file__).parents[1]

# Libraries whose version can change a result, by import name, with the distributions behind them.
LIBRARIES = {
    "h5py": ["h5py"],
    "matplotlib": ["matplotlib"],
    "numba": ["numba", "llvmlite"],
    "numpy": ["numpy"],
    "openpyxl": ["openpyxl"],
    "pandas": ["pandas"],
    "pyarrow": ["pyarrow"],
    "pysindy": ["pysindy", "scikit-learn"],
    "scipy": ["scipy"],
    "torch": ["torch"],
}


class Code(NamedTuple):
    """What decides a job's result, beside its settings and its inputs."""

    digest: str
    libraries: frozenset[str]  # the distributions that it imports, and Python itself


@cache
def code_of(*roots: Path | str) -> Code:
    """Digest script files and pwcore modules, and all of pwcore that they import."""
    pending = list(roots)
    parts: dict[str, str] = {}
    libraries = {"python"}
    while pending:
        item = pending.pop()
        item = present_name(item) if isinstance(item, str) else item
        name = item.name if isinstance(item, Path) else item
        if name in parts:
            continue
        if path := item if isinstance(item, Path) else _source(item):
            parts[name], imported = _read(path)
            pending += imported
            if isinstance(item, str):
                pending.append(item.rpartition(".")[0])  # importing a module runs its package
        else:
            libraries.update(LIBRARIES.get(name.split(".")[0], []))
    digest = hashlib.sha256(repr(sorted(parts.items())).encode()).hexdigest()[:16]
    return Code(digest, frozenset(libraries))


def forget() -> None:
    """Read the files again when next asked."""
    for remembered in (code_of, _source, _read):
        remembered.cache_clear()


@cache
def version(distribution: str) -> str:
    if distribution == "python":
        return ".".join(platform.python_version_tuple()[:2])
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "absent"


@cache
def _source(module: str) -> Path | None:
    top, *rest = module.split(".")
    if top != PACKAGE.name:
        return None
    stem = PACKAGE.joinpath(*rest)
    return next((p for p in (stem / "__init__.py", stem.with_suffix(".py")) if p.is_file()), None)


@cache
def _read(path: Path) -> tuple[str, list[str]]:
    """The digest of one file's syntax tree, and the dotted names that it imports."""
    tree = ast.parse(path.read_bytes(), filename=str(path))
    imported: list[str] = []
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            if node.level:
                raise ImportError(f"{path}: use absolute imports, which reruns can follow.")
            imported += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imported


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Every statement that can run. Those that cannot are cut from the tree on the way."""
    for name in ("body", "orelse", "finalbody", "handlers", "cases"):
        block = getattr(node, name, [])
        block[:] = [statement for statement in block if not _is_inert(statement)]
        for statement in block:
            yield statement
            yield from _statements(statement)


def _is_inert(statement: ast.AST) -> bool:
    match statement:
        case ast.Expr(value=ast.Constant(value=str())) | ast.If(test=ast.Name(id="TYPE_CHECKING")):
            return True
    return False
